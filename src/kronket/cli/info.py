"""`kronket info`: a model's symmetries, its sectors and the memory that they need. Nothing is solved or listed."""

import argparse
import math
from typing import Any

from kronket.algebra.grading import Grading, graded_terms, plain_number
from kronket.algebra.operator import Operator
from kronket.cli.model_file import load_problem
from kronket.cli.report import describe_model, print_fields, print_json, print_table, sector_labels, symmetry_fields
from kronket.engines.maps import have_charges_only
from kronket.engines.packed_terms import are_real
from kronket.physics.levels.charge_sectors import ChargeSectors
from kronket.physics.levels.cost import block_needs, entries_per_row, memory_needs
from kronket.physics.levels.display import Table, label_table
from kronket.physics.levels.plan import Plan
from kronket.runtime.memory import available_memory, format_bytes
from kronket.sectors.detection.symmetries import Symmetries
from kronket.sectors.sector import Sector


def run(options: argparse.Namespace) -> None:
    hamiltonian, sector, parameters = load_problem(options.model, options.set)
    found = Symmetries(hamiltonian)
    plan = Plan(ChargeSectors(found, {} if sector is None else sector.charges), with_group=True)
    own = None if sector is None else _model_sector(hamiltonian, sector)
    labels = [
        (plan.charges.spelled(total), plan.momentum(character), plan.eigenvalues(character))
        for total, character in (block.copies[0] for block in plan.blocks)
    ]
    sizes = [
        {"dimension": block.dimension, "copies": len(block.copies), "memory_bytes": least, "matrix_bytes": matrix}
        for block, (least, matrix) in zip(plan.blocks, block_needs(plan), strict=True)
    ]
    if options.json:
        print_json(
            model=options.model,
            parameters=parameters,
            space=repr(found.space),
            dimension=found.space.dimension,
            charges=_moduli(found.grading),
            su2=found.raising is not None,
            group_order=found.order,
            generators=list(map(symmetry_fields, found.generators)),
            model_sector=own,
            sectors=[sector_labels(*row) | size for row, size in zip(labels, sizes, strict=True)],
            available_memory_bytes=available_memory(),
        )
        return
    charges = [name + f" mod {modulus}" * bool(modulus) for name, modulus in _moduli(found.grading).items()]
    in_use = f", of which the sectors use {len(plan.table):,}" * (len(plan.table) < found.order)
    fields = {
        "model": describe_model(options.model, parameters),
        "space": f"{found.space}, with {_count(found.space.dimension)} states",
        "charges": ", ".join(charges) or "none",
        "total_spin": "not conserved" if found.raising is None else "conserved, so only the least |Sz| is solved",
        "group": f"{_count(found.order)} symmetries{in_use}" if found.generators else "none",
    }
    fields |= {f"generator_{number}": repr(generator) for number, generator in enumerate(found.generators, 1)}
    if own is not None:
        matrix = f", and {format_bytes(own['matrix_bytes'])} to store the matrix" * bool(own["matrix_bytes"])
        fields["model's_sector"] = f"{sector}, with {_count(own['dimension'])} states"
        fields["its_memory"] = format_bytes(own["memory_bytes"]) + matrix
    print_fields(**fields, available=format_bytes(available_memory()))
    table = label_table(labels, plan.lattice)
    columns = [
        ("states", [_count(size["dimension"]) for size in sizes]),
        ("copies", [str(size["copies"]) for size in sizes]),
        ("memory", [format_bytes(size["memory_bytes"]) for size in sizes]),
        ("stored matrix", [format_bytes(size["matrix_bytes"]) if size["matrix_bytes"] else "-" for size in sizes]),
    ]
    print_table(Table([*columns, *table.columns], table.legend))


def _model_sector(hamiltonian: Operator, sector: Sector) -> dict[str, Any]:
    terms = [term[:2] for term in graded_terms(hamiltonian, sector.charge_basis.grading)]
    is_real, has_list = are_real(terms) and sector.group.is_real, not have_charges_only(sector)
    least, matrix = memory_needs(sector.dimension, entries_per_row(terms), is_real, has_list)
    return {"sector": repr(sector), "dimension": sector.dimension, "memory_bytes": least, "matrix_bytes": matrix}


def _moduli(grading: Grading) -> dict[str, float | None]:
    units = zip(grading.names, grading.moduli, grading.units, strict=True)
    return {name: plain_number(modulus * unit) or None for name, modulus, unit in units}


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**21 else f"about 10^{round(math.log10(number))}"
