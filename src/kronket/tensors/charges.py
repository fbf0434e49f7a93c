"""The quantum numbers on a leg."""

from typing import Any

import numpy as np

from kronket.errors import InputError, InputTypeError
from kronket.runtime.checks import double_array
from kronket.tensors.blocks.axis import STEPS, Axis, Flux, Moduli, as_label, wrapped

_LARGEST_CHARGE = 1e6


class Charges:
    """T[i, j, ...] can be non-zero only if Σ direction·label = total charge, summed over the legs.

    labels: the charge of each index, in any order: a number, or a row of numbers for several kinds of charge. They are
        whole, or fractions with denominators up to 16.
    direction: +1 or -1. Two legs contract if they have the same labels and opposite directions.
    modulus: n for Z_n, or None for U(1). With several kinds, give one for each.
    """

    def __init__(self, labels: Any, direction: int = 1, modulus: Any = None) -> None:
        steps = _steps(labels, "The list of charge labels")
        if steps.ndim not in (1, 2):
            raise InputError(f"Give one charge label, or one row of them, for each index; the shape is {steps.shape}.")
        if np.ndim(direction) or direction not in (1, -1):
            raise InputError(f"A direction is +1 or -1, not {direction!r}.")
        steps = steps[:, None] if steps.ndim == 1 else steps
        self._axis = Axis.from_labels(steps, int(direction), _moduli(modulus, steps.shape[1]))

    @property
    def labels(self) -> np.ndarray:
        """One for each index. Those of Z_n are reduced to 0 ≤ q < n."""
        steps = self._axis.charges
        values = (steps / STEPS if (steps % STEPS).any() else steps // STEPS)[self._axis.sector_of]
        return values[:, 0] if values.shape[1] == 1 else values

    @property
    def direction(self) -> int:
        return self._axis.direction

    @property
    def modulus(self) -> Any:
        moduli = tuple(as_label([n]) or None for n in self._axis.moduli)
        return moduli[0] if len(moduli) == 1 else moduli

    def dual(self) -> "Charges":
        """The same labels in the opposite direction: what this leg contracts with."""
        return charges_of(self._axis.dual)

    def __len__(self) -> int:
        return len(self._axis)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Charges) and self.direction == other.direction and self._axis.has_labels_of(other._axis)
        )

    def __hash__(self) -> int:
        return hash(self._axis.sectors)

    def __repr__(self) -> str:
        labels = " ".join(np.array2string(self.labels, separator=", ", threshold=24).split())
        modulus = f", modulus={self.modulus}" if any(self._axis.moduli) else ""
        return f"Charges({labels}, direction={self.direction:+d}{modulus})"


def charges_of(axis: Axis) -> Charges:
    charges = Charges.__new__(Charges)
    charges._axis = axis
    return charges


def axis_of(charges: Any, leg: str) -> Axis:
    if not isinstance(charges, Charges):
        raise InputTypeError(f"The leg {leg!r} needs Charges(labels, direction), not {charges!r:.80}.")
    return charges._axis


def single_charge(label: Any, moduli: Moduli, name: str) -> Flux:
    """One label in steps. A plain 0 serves for any number of kinds."""
    steps = _steps(label, name)
    if steps.ndim == 0 and steps == 0:
        return (0,) * len(moduli)
    if steps.ndim > 1 or steps.size != len(moduli):
        raise InputError(f"{name} must hold {len(moduli)} number(s), one for each kind of charge, not {label!r:.80}.")
    return tuple(wrapped(steps.ravel(), moduli).tolist())


def _steps(values: Any, name: str) -> np.ndarray:
    numbers = double_array(values, name)
    if numbers.dtype.kind == "c":
        raise InputTypeError(f"{name} must be real.")
    steps = np.rint(numbers * STEPS)
    tolerance = np.clip(1e-7 * abs(steps), 1e-3, 0.05)  # A third in float32 passes.
    is_unfit = (abs(numbers * STEPS - steps) > tolerance) | (abs(numbers) > _LARGEST_CHARGE)
    if is_unfit.any():
        raise InputError(
            f"{name} holds {numbers[is_unfit][0]}. A charge is a whole number or a fraction with a denominator up to "
            f"16, and at most {_LARGEST_CHARGE:.0e} in size. Count it in another unit."
        )
    return steps.astype(np.int64)


def _moduli(modulus: Any, kinds: int) -> Moduli:
    given = list(modulus) if np.iterable(modulus) else [modulus] * kinds
    if len(given) != kinds:
        raise InputError(f"The labels have {kinds} kind(s) of charge, and there are {len(given)} moduli.")
    moduli = _steps([0 if n is None else n for n in given], "The modulus").tolist()
    if any(n is not None and steps <= 0 for n, steps in zip(given, moduli, strict=True)):
        raise InputError(f"A modulus is positive, or None for U(1), not {modulus!r}.")
    return tuple(moduli)
