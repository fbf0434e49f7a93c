"""Where an operator takes the charges of a sector."""

from collections.abc import Iterable

from kronket.algebra.grading import Charge, GradedTerm
from kronket.algebra.operator import describe_term
from kronket.errors import ConservationError
from kronket.sectors.charge_basis import ChargeBasis
from kronket.sectors.constraints import Constraint
from kronket.sectors.sector import Sector


def require_maps_into(terms: list[GradedTerm], source: Sector, target: Sector) -> None:
    """Refuse terms, graded by the charges of `target`, that take a state of `source` out of `target`."""
    basis = target.charge_basis
    grading = basis.grading
    starts = totals_in(source.charge_basis, basis)
    for shift, term in {shift: term for term in reversed(terms) for shift in term.shifts}.items():
        outside = {end for start in starts if not basis.allows(end := grading.add(start, shift))}
        if not outside or outside.isdisjoint(basis_around(basis, outside).totals):
            continue
        culprit = describe_term((term.string, term.coefficient))
        changes = " and ".join(f"{name} by {q:+g}" for name, q in zip(grading.names, grading.physical(shift), strict=True) if q)
        if source == target:
            raise ConservationError(
                f"The term {culprit} changes {changes}, so the operator leaves {source}. Remove that constraint, or "
                "use apply() to map a state into the sector that it lands in."
            )
        raise ConservationError(f"The term {culprit} changes {changes or 'no charge'}, so it does not map {source} into {target}.")


def landing_basis(terms: list[GradedTerm], source: ChargeBasis) -> ChargeBasis:
    """The narrowest constraints on the same charges that hold all that the terms make of `source`."""
    shifts = {shift for term in terms for shift in term.shifts}
    ends = {source.grading.add(start, shift) for start in source.totals for shift in shifts}
    ends &= set(basis_around(source, ends).totals)
    return source if ends <= set(source.totals) else basis_around(source, ends)


def basis_around(like: ChargeBasis, totals: Iterable[Charge]) -> ChargeBasis:
    """The basis in which each charge of `like` takes the values that it has in `totals`."""
    totals = list(totals)
    constraints = {
        name: Constraint(tuple(sorted({total[position] * unit for total in totals})), like.constraints[name].modulus)
        for position, (name, unit) in enumerate(zip(like.grading.names, like.grading.units, strict=True))
    }
    return ChargeBasis(like.space, constraints)


def totals_in(basis: ChargeBasis, other: ChargeBasis) -> set[Charge]:
    """The values that the charges of `other` take in `basis`."""
    grading = other.grading
    if (grading.names, grading.moduli, grading.units) == (basis.grading.names, basis.grading.moduli, basis.grading.units):
        return set(basis.totals)
    reached: set[tuple[int, Charge]] = {(0, (0,) * len(grading.names))}
    children = basis.paths.child.tolist()
    for site in basis.space.sites:
        reached = {
            (child, grading.add(total, charge))
            for node, total in reached
            for child, charge in zip(children[node], grading.local[site], strict=False)
            if child >= 0
        }
    return {total for _, total in reached}
