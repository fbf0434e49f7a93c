"""From generators and their eigenvalues to the whole group and its characters."""

import cmath
import itertools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kronket.errors import InputTypeError, SymmetryError, TooLargeError
from kronket.lattices.symmetry import Symmetry, cycles
from kronket.runtime.memory import require_memory

MAX_ORDER = 100_000
_EIGENVALUE_TOLERANCE = 1e-6  # Single precision passes, and roots of order MAX_ORDER are still told apart.


@dataclass(frozen=True, eq=False)
class Group:
    """Element g moves site i to `images[g, i]`, flips the spins if `flips[g]`, and has the eigenvalue `characters[g]`.

    The identity comes first.
    """

    images: np.ndarray
    flips: np.ndarray
    characters: np.ndarray

    @property
    def is_real(self) -> bool:
        return self.characters.dtype.kind == "f"

    def __len__(self) -> int:
        return len(self.flips)


def root_of_unity(numerator: int, denominator: int) -> complex:
    """exp(2πi·numerator/denominator): exact at quarter turns, and exactly conjugate for opposite angles."""
    numerator %= denominator
    if 4 * numerator % denominator == 0:
        return (1.0, 1j, -1.0, complex(0, -1))[4 * numerator // denominator]
    if 2 * numerator > denominator:
        numerator -= denominator
    return cmath.exp(2j * math.pi * (numerator / denominator))


def close_group(generators: Mapping[Symmetry, complex], n_sites: int, max_order: int = MAX_ORDER) -> Group:
    """All products of the generators, with χ(gh) = χ(g)·χ(h) and χ(generator) = its eigenvalue."""
    if not isinstance(generators, Mapping):
        raise InputTypeError(
            f"Symmetries are a dict from each Permutation or SpinFlip to its eigenvalue, not {generators!r:.80}."
        )
    rows = [_row(generator, n_sites) for generator in generators]
    orders = [math.lcm(*map(len, cycles(tuple(row.tolist())))) for row in rows]
    if max(orders, default=1) > max_order:
        raise _too_large(max_order)
    # Phases are whole numbers of this fraction of a turn, so that relations are checked exactly.
    turn = math.lcm(*orders)
    steps = [_phase(*pair, order) * (turn // order) for pair, order in zip(generators.items(), orders, strict=True)]

    elements = [np.arange(n_sites + 2, dtype=np.int32).tobytes()]
    index = {elements[0]: 0}
    phases, origins = [0], [(0, 0)]
    done = 0
    while done < len(elements):
        batch = elements[done : done + max(1, 2**16 // (n_sites + 2))]
        size = len(batch[0])
        require_memory(2 * size * (len(elements) + len(rows) * len(batch)), "The symmetry group")
        factors = np.frombuffer(b"".join(batch), np.int32).reshape(len(batch), -1)
        for letter, (row, step) in enumerate(zip(rows, steps, strict=True)):
            for parent, product in enumerate(row[factors].view(f"V{size}").ravel().tolist(), done):
                phase = (phases[parent] + step) % turn
                known = index.setdefault(product, len(elements))
                if known == len(elements):
                    elements.append(product)
                    phases.append(phase)
                    origins.append((letter, parent))
                elif phases[known] != phase:
                    words = [letter, *_word(parent, origins)], _word(known, origins)
                    raise _broken_relation(generators, words, [root_of_unity(p, turn) for p in (phase, phases[known])])
            if len(elements) > max_order:
                raise _too_large(max_order)
        done += len(batch)

    table = np.frombuffer(b"".join(elements), np.int32).reshape(len(elements), -1)
    characters = np.array([root_of_unity(phase, turn) for phase in phases])
    return Group(table[:, :n_sites].copy(), table[:, n_sites] != n_sites, characters)


def _row(generator: Any, n_sites: int) -> np.ndarray:
    """The generator as one permutation, in which the flip exchanges two points after the sites."""
    if not isinstance(generator, Symmetry):
        raise InputTypeError(f"A symmetry is a Permutation, a SpinFlip or their product, not {generator!r:.80}.")
    images = generator.images or range(n_sites)
    if len(images) != n_sites:
        raise SymmetryError(f"{generator} permutes {len(images)} sites, and there are {n_sites}.")
    return np.array([*images, n_sites + generator.flips, n_sites + 1 - generator.flips], np.int32)


def _phase(generator: Symmetry, eigenvalue: Any, order: int) -> int:
    """The m with eigenvalue = exp(2πi·m/order)."""
    if isinstance(eigenvalue, np.ndarray) and eigenvalue.ndim == 0:
        eigenvalue = eigenvalue.item()
    if isinstance(eigenvalue, bool) or not isinstance(eigenvalue, numbers.Complex):
        raise InputTypeError(f"The eigenvalue of {generator} must be a number, not {eigenvalue!r:.80}.")
    value = complex(eigenvalue)
    m = round(cmath.phase(value) / (2 * math.pi) * order) if cmath.isfinite(value) else 0
    if not abs(value - root_of_unity(m, order)) <= _EIGENVALUE_TOLERANCE:
        allowed = {1: "1", 2: "1 or -1"}.get(order, f"exp(-2πi·m/{order}) for a whole m")
        raise SymmetryError(
            f"g = {generator} obeys g^{order} = 1, so its eigenvalue must be {allowed}, not {eigenvalue}."
        )
    return m % order


def _word(element: int, origins: list[tuple[int, int]]) -> list[int]:
    """The generators whose product, from left to right, is the element."""
    letters = []
    while element:
        letter, element = origins[element]
        letters.append(letter)
    return letters


def _broken_relation(
    generators: Mapping[Symmetry, complex], words: tuple[list[int], list[int]], values: list[complex]
) -> SymmetryError:
    def spelled(word: list[int]) -> str:
        runs = [(letter, len(list(run))) for letter, run in itertools.groupby(word)]
        return "·".join(f"g{letter}" + (f"^{power}" if power > 1 else "") for letter, power in runs) or "1"

    used = {*words[0], *words[1]}
    legend = ", ".join(f"g{letter} = {generator}" for letter, generator in enumerate(generators) if letter in used)
    return SymmetryError(
        f"The eigenvalues are no one-dimensional representation: {spelled(words[0])} = {spelled(words[1])}, but they "
        f"make the left side {values[0]:.6g} and the right side {values[1]:.6g}. Here {legend}. "
        "Leave out one of these generators, or change its eigenvalue."
    )


def _too_large(max_order: int) -> TooLargeError:
    return TooLargeError(f"The symmetries generate a group of more than {max_order:,} elements. Use fewer generators.")
