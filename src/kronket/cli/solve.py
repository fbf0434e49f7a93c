"""`kronket solve`: a model's lowest levels."""

import argparse
import time

from kronket.cli.model_file import load_problem
from kronket.cli.report import print_fields, print_json, print_table
from kronket.engines.maps import linear_operator
from kronket.krylov import lanczos
from kronket.runtime.memory import format_bytes, peak_memory
from kronket.runtime.threads import thread_count
from kronket.sectors.sector import Sector


def run(options: argparse.Namespace) -> None:
    start = time.perf_counter()
    hamiltonian, sector, parameters = load_problem(options.model, options.set)
    sector = sector or Sector(hamiltonian.space)
    sector.require_states()
    result = lanczos(
        linear_operator(hamiltonian, sector), options.levels, vectors=False, tol=options.tol, seed=options.seed
    )
    seconds = time.perf_counter() - start
    if options.json:
        print_json(
            model=options.model,
            parameters=parameters,
            sector=repr(sector),
            dimension=sector.dimension,
            levels=result.values.tolist(),
            residuals=result.residuals.tolist(),
            matvecs=result.matvecs,
            seconds=seconds,
            threads=thread_count(),
            peak_memory_bytes=peak_memory(),
        )
        return
    print_fields(
        model=f"{options.model} ({', '.join(f'{name}={value!r:.40}' for name, value in parameters.items())})",
        sector=f"{sector} of {sector.space}",
        dimension=f"{sector.dimension:,}",
        time=f"{seconds:.2f} s for {result.matvecs} products, threads: {thread_count()}",
        memory=f"{format_bytes(peak_memory())} at the peak",
    )
    levels = enumerate(zip(result.values, result.residuals, strict=True))
    print_table(
        ["level", "energy", "residual"], [[i, f"{value:#.14g}", f"{residual:.1e}"] for i, (value, residual) in levels]
    )
