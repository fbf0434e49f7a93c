"""One vector over MPI ranks: time, memory and traffic on the Heisenberg ring of 26, and what follows for larger rings.

python benchmarks/mpi.py [speed] [memory] [symmetric] [projection]
"""

import json
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from cases import CASES
from timing import in_fresh_process, print_header, print_row

import kronket as kk
from kronket.distributed.pieces import split_factors
from kronket.distributed.shares import row_bounds, shared_cut
from kronket.engines.kronecker.factors import factorize, rows_of
from kronket.runtime.memory import format_bytes, peak_memory

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
RING_26 = -11.553638852185


def measure(case: str, n: int, is_spread: bool) -> None:
    """From the model to the ground energy, after a small run that loads the compiled code."""
    for size in (18, n):
        baseline, start = peak_memory(), time.perf_counter()
        H, sector = CASES[case].kronket(size)
        A = kk.linear_operator(H, kk.distributed.distribute(sector) if is_spread else sector)
        result = kk.lanczos(A, vectors=False)
    figures = {"seconds": time.perf_counter() - start, "memory": peak_memory() - baseline, "baseline": baseline}
    if is_spread:
        before = A.bytes_received
        A @ np.zeros(A.layout.local_size)
        everyones = A.ranks.everyones(figures | {"received": A.bytes_received - before})
        figures = {name: max(theirs[name] for theirs in everyones) for name in everyones[0]}
        figures["traffic"] = sum(theirs["received"] for theirs in everyones)
    if not is_spread or A.ranks.rank == 0:
        print(json.dumps(figures | {"energy": result.values[0], "dimension": sector.dimension}))


def on_ranks(ranks: int, case: str, n: int) -> dict[str, Any]:
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    command = [mpiexec or "mpiexec", "-n", str(ranks), sys.executable, __file__, "measure", case, str(n), "spread"]
    output = subprocess.run(command, env=os.environ | ONE_THREAD, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(output.stdout)


def compare(case: str, n: int, energy: float) -> None:
    runs = [(in_fresh_process(__file__, "measure", case, n, "whole"), on_ranks(2, case, n)) for _ in range(2)]
    assert all(math.isclose(run["energy"], energy, rel_tol=1e-10) for pair in runs for run in pair)
    threads, ranks = (min(run["seconds"] for run in side) for side in zip(*runs, strict=True))
    print_header("Case", "Two threads (s)", "Two ranks (s)", "Ratio", "Exchanged per product")
    print_row([f"{case} {n}", threads, ranks, ranks / threads, format_bytes(runs[0][1]["traffic"])])


def memory() -> None:
    print_header("Ranks", "Memory per rank", "In shares", "Python and libraries", "Exchanged per product", "In vectors")
    for ranks in (1, 2, 4, 8):
        run = on_ranks(ranks, "ring", 26)
        assert math.isclose(run["energy"], RING_26, rel_tol=1e-10)
        vector = 8 * run["dimension"]
        sizes = [format_bytes(run[name]) for name in ("memory", "baseline", "traffic")]
        print_row([ranks, sizes[0], run["memory"] * ranks / vector, *sizes[1:], run["traffic"] / vector])


def planned_traffic(n: int, ranks: int) -> float:
    """The vectors that a product exchanges, from the plans of up to 24 of the ranks."""
    H, sector = CASES["ring"].kronket(n)
    basis, terms = sector.charge_basis, kk.linear_operator(H, sector).terms
    cut = shared_cut(basis, ranks)
    bounds, starts = row_bounds(basis, cut, ranks), rows_of(basis, cut)[1]
    received = held = 0
    for rank in np.random.default_rng(0).permutation(ranks)[:24].tolist():
        rows = slice(*np.searchsorted(starts, bounds[rank : rank + 2]).tolist())
        _, pieces = split_factors(factorize(terms, basis, basis, cut, rows), starts, bounds, rank)
        received += sum(int(np.diff(piece.runs).sum()) for piece in pieces)
        held += int(bounds[rank + 1] - bounds[rank])
    return received / held


def projection() -> None:
    """The traffic in vectors depends on the number of ranks, and hardly on that of the spins."""
    print_header("Ranks", "Vectors exchanged, ring 26", "Ring 30")
    vectors = {}
    for ranks in (2, 8, 128, 512, 2048, 8192, 32768):
        vectors[ranks] = planned_traffic(30, ranks)
        print_row([ranks, planned_traffic(26, ranks), vectors[ranks]])
    print_header("Spins", "Dimension", "Ranks", "Two vectors", "On each rank", "Exchanged per product", "By each rank")
    for n, ranks in (40, 128), (42, 512), (44, 2048), (46, 8192), (48, 32768):
        vector = 8 * math.comb(n, n // 2)
        sizes = [2 * vector, 2 * vector // ranks, int(vectors[ranks] * vector), int(vectors[ranks] * vector / ranks)]
        print_row([n, f"{vector // 8:.2e}", ranks, *map(format_bytes, sizes)])


PARTS = {
    "speed": lambda: compare("ring", 26, RING_26),
    "memory": memory,
    "symmetric": lambda: compare("symmetric", 28, CASES["symmetric"].energy),
    "projection": projection,
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(sys.argv[2], int(sys.argv[3]), sys.argv[4] == "spread")
    else:
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
