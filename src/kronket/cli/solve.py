"""`kronket solve`: a model's lowest levels."""

import argparse
import time
from contextlib import nullcontext
from functools import partial

import kronket
from kronket.cli.model_file import load_problem
from kronket.cli.report import describe_model, print_fields, print_json, print_table, sector_labels
from kronket.engines.maps import linear_operator
from kronket.krylov import lanczos
from kronket.krylov.checkpoint import Checkpoint
from kronket.linalg.eigensystem import Eigensystem
from kronket.physics.levels import Spectrum, spectrum
from kronket.physics.levels.display import Table
from kronket.physics.levels.records import level_labels
from kronket.runtime.memory import format_bytes, peak_memory
from kronket.runtime.threads import thread_count
from kronket.sectors.sector import Sector


def run(options: argparse.Namespace) -> None:
    with kronket.distributed.together() if options.mpi else nullcontext():
        _solve(options)


def _checkpoint(options: argparse.Namespace) -> Checkpoint | None:
    if options.checkpoint is None:
        return None
    open_file = partial(kronket.Checkpoint, interval=options.checkpoint_interval)
    if options.mpi:
        return kronket.distributed.RankCheckpoint(open_file, options.checkpoint)
    return open_file(options.checkpoint)


def _solve(options: argparse.Namespace) -> None:
    start = time.perf_counter()
    hamiltonian, chosen, parameters = load_problem(options.model, options.set)
    sector, checkpoint = chosen or Sector(hamiltonian.space), _checkpoint(options)
    result: Eigensystem | Spectrum
    if chosen is None and checkpoint is None and not options.mpi:
        result = spectrum(hamiltonian, options.levels, tol=options.tol, seed=options.seed)
    else:
        sector.require_states()
        A = linear_operator(hamiltonian, kronket.distributed.distribute(sector) if options.mpi else sector)
        result = lanczos(A, options.levels, vectors=False, tol=options.tol, seed=options.seed, checkpoint=checkpoint)
    seconds = time.perf_counter() - start
    if options.json:
        print_json(
            model=options.model,
            parameters=parameters,
            sector=repr(sector),
            dimension=sector.dimension,
            levels=result.values.tolist(),
            labels=_labels(result) if isinstance(result, Spectrum) else None,
            residuals=result.residuals.tolist(),
            matvecs=result.matvecs,
            seconds=seconds,
            threads=thread_count(),
            peak_memory_bytes=peak_memory(),
        )
        return
    print_fields(
        model=describe_model(options.model, parameters),
        sector=f"{'every sector' if isinstance(result, Spectrum) else sector} of {sector.space}",
        dimension=f"{sector.dimension:,}",
        time=f"{seconds:.2f} s for {result.matvecs} products, threads: {thread_count()}",
        memory=f"{format_bytes(peak_memory())} at the peak",
    )
    columns = [
        ("level", [str(number) for number in range(len(result.values))]),
        ("energy", [f"{value:#.14g}" for value in result.values]),
        ("residual", [f"{residual:.1e}" for residual in result.residuals]),
    ]
    labels = level_labels(result) if isinstance(result, Spectrum) else Table([], [])
    print_table(Table([*columns, *labels.columns], labels.legend))


def _labels(levels: Spectrum) -> list[dict[str, object]]:
    return [
        {"multiplicity": level.multiplicity, "spin": level.spin}
        | sector_labels(level.charges, level.momentum, level.symmetries)
        for level in levels
    ]
