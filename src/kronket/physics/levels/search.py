"""The lowest levels of a Hamiltonian, with their labels."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from kronket.algebra.operator import Operator, require_hermitian
from kronket.errors import InputError, InputTypeError
from kronket.krylov.search import checked_tolerance
from kronket.lattices import Lattice
from kronket.physics.jobs import require_executor
from kronket.physics.levels.charge_sectors import ChargeSectors
from kronket.physics.levels.cost import choose_plan
from kronket.physics.levels.plan import Plan
from kronket.physics.levels.records import Level, Spectrum
from kronket.physics.levels.rounds import Rounds
from kronket.physics.levels.states import SectorStates
from kronket.physics.levels.workers import Workers
from kronket.runtime.checks import whole_number
from kronket.runtime.memory import require_memory
from kronket.sectors.detection.symmetries import Symmetries
from kronket.sectors.sector import Sector

_BYTES_PER_LEVEL = 1200


def spectrum(
    hamiltonian: Operator,
    k: int = 1,
    *,
    S: float | None = None,
    lattice: Lattice | None = None,
    executor: Executor | None = None,
    tol: float = 1e-10,
    seed: int = 0,
    **charges: Any,
) -> Spectrum:
    """`.values` = the lowest k eigenvalues of H, each as often as it is degenerate, found sector by sector.

    The charges, the spin flip, the site permutations and SU(2) symmetry are found from H itself.

    Args:
        hamiltonian: A Hermitian operator.
        k: The number of states. The last multiplet may be cut short.
        S: Keeps only the levels of this total spin. With `Sz=S` as well, each spin multiplet counts once.
        lattice: Labels the levels with its momenta. A ring is recognized without it.
        executor: Solves the sectors side by side. The result does not depend on its number of workers.
        tol: The residual to reach, relative to the largest |E| of a sector.
        seed: Selects the random starts.
        charges: Keep only the levels with these charges, given as to `Sector`.
    """
    require_hermitian(hamiltonian)
    require_executor(executor)
    k, seed = whole_number(k, "k", minimum=1), whole_number(seed, "seed", minimum=0)
    tol = checked_tolerance(tol)
    if any(isinstance(value, Sector | Mapping) for value in charges.values()):
        raise InputTypeError(
            "spectrum() finds the sectors itself, and takes only charges, as in spectrum(H, 4, Sz=0). "
            "For the levels of one sector, use lanczos(linear_operator(H, sector), k)."
        )
    sectors = ChargeSectors(Symmetries(hamiltonian, lattice), charges, S)
    plan = choose_plan(sectors, wants_labels=True) if lattice is None else Plan(sectors, with_group=True)
    if k > (size := _state_count(plan)):
        which = " with these quantum numbers" if charges or S is not None else ""
        raise InputError(f"k is {k}, and {hamiltonian.space} has only {size:,} states{which}.")
    require_memory(k * _BYTES_PER_LEVEL, f"A table of {k:,} levels")
    workers = Workers(plan, tol, seed, executor)
    levels = tuple(itertools.islice(_levels(workers, k), k))
    return Spectrum(levels, plan.lattice, workers.matvecs)


def _state_count(plan: Plan) -> int:
    charges = plan.charges
    if charges.spin is None:
        return sum(charges.basis(total).dimension for totals in charges.stands_for.values() for total in totals)
    spin = float(charges.spin)
    return sum(b.level_count * len(charges.recurrences(total, spin)) for b in plan.blocks for total, _ in b.copies)


def _levels(workers: Workers, k: int) -> Iterator[Level]:
    """The lowest k or more: each level found in each copy of its block, and at each Sz of its multiplet."""
    plan, charges, rounds = workers.plan, workers.plan.charges, Rounds(workers, k)
    entries = rounds.run()
    sources = {
        block: [
            SectorStates(plan, address, rounds.solutions[block].spins[:count], workers.tol, workers.seed)
            for address in plan.blocks[block].copies
        ]
        for block, count in Counter(entry.block for entry in entries).items()
    }
    for value, block, position in entries:
        solution = rounds.solutions[block]
        spin = solution.spins[position]
        for address, source in zip(plan.blocks[block].copies, sources[block], strict=True):
            for total in charges.recurrences(address.total, spin):
                steps = 0 if spin is None else int(charges.projection(total) - charges.projection(address.total))
                yield Level(
                    value,
                    rounds.multiplicity(block, spin),
                    None if spin is None else int(spin) if spin % 1 == 0 else spin,
                    charges.spelled(total),
                    plan.momentum(address.character),
                    plan.eigenvalues(plan.stepped(address, steps).character),
                    float(solution.residuals[position]),
                    partial(source.sector, steps),
                    partial(source.state, position, steps),
                )
