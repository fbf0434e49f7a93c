"""Where an operator takes the charges of a sector."""

from collections.abc import Iterable

from kronket.algebra.grading import Charge, GradedTerm, Grading
from kronket.algebra.operator import describe_term
from kronket.errors import ConservationError
from kronket.sectors.charge_basis import ChargeBasis
from kronket.sectors.constraints import Constraint
from kronket.sectors.sector import Sector


def require_maps_into(terms: list[GradedTerm], source: Sector, target: Sector) -> None:
    """Refuse terms, graded by the charges of `target`, that take a state of `source` out of `target`."""
    if (escape := _escape(terms, source.charge_basis, target.charge_basis)) is None:
        return
    term, shift = escape
    grading, culprit = target.charge_basis.grading, describe_term(term[:2])
    amounts = zip(grading.names, grading.physical(shift), strict=True)
    changes = " and ".join(f"{name} by {amount:+g}" for name, amount in amounts if amount) or "no charge"
    if source == target:
        raise ConservationError(
            f"The term {culprit} changes {changes}, so the operator leaves {source}. Remove that constraint, or "
            "use apply() to map a state into the sector that it lands in."
        )
    raise ConservationError(f"The term {culprit} changes {changes}, so it does not map {source} into {target}.")


def keeps_charges(terms: list[GradedTerm], basis: ChargeBasis) -> bool:
    return _escape(terms, basis, basis) is None


def landing_basis(terms: list[GradedTerm], source: ChargeBasis) -> ChargeBasis:
    """The narrowest constraints on the same charges that hold all that the terms make of `source`."""
    shifts = {shift for term in terms for shift in term.shifts}
    ends = {source.grading.add(start, shift) for start in source.totals for shift in shifts}
    ends &= set(basis_around(source.grading, ends).totals)
    return source if ends <= set(source.totals) else basis_around(source.grading, ends)


def basis_around(grading: Grading, totals: Iterable[Charge]) -> ChargeBasis:
    """The basis in which each charge takes the values that it has in `totals`."""
    totals = list(totals)
    constraints = {
        name: Constraint(tuple(sorted({total[position] * unit for total in totals})), modulus * unit or None)
        for position, (name, unit, modulus) in enumerate(zip(grading.names, grading.units, grading.moduli, strict=True))
    }
    return ChargeBasis(grading.space, constraints)


def totals_in(basis: ChargeBasis, grading: Grading) -> set[Charge]:
    """The values that other charges take in `basis`."""
    if (grading.names, grading.moduli) == (
        basis.grading.names,
        basis.grading.moduli,
    ) and grading.units == basis.grading.units:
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


def _escape(terms: list[GradedTerm], source: ChargeBasis, target: ChargeBasis) -> tuple[GradedTerm, Charge] | None:
    """A term that leads from `source` to charges that exist and that `target` lacks, and its shift."""
    grading = target.grading
    starts = totals_in(source, grading)
    first_with_shift = {shift: term for term in reversed(terms) for shift in term.shifts}
    for shift, term in first_with_shift.items():
        outside = {end for start in starts if not target.allows(end := grading.add(start, shift))}
        if outside and not outside.isdisjoint(basis_around(grading, outside).totals):
            return term, shift
    return None
