"""From model to ground energy, one product, and the stored matrix: kronket beside QuSpin, on two threads.

    python benchmarks/ground_energy.py [CASE ...]

Each library gets a fresh process for each case, and first solves a small one, so that no import is timed.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from cases import CASES, NO_CHECKS, Case
from timing import best_seconds, in_fresh_process, print_header, print_row

from kronket.runtime.memory import format_bytes, peak_memory


def kronket_energy(case: Case) -> dict[str, Any]:
    import kronket as kk
    from kronket.krylov.kernels import add_multiple
    from kronket.runtime.threads import parallel_map, split_range

    for size in (case.small_size, case.size):
        start = time.perf_counter()
        result = kk.lanczos(kk.linear_operator(*case.kronket(size)), vectors=False)
        figures = {"seconds": time.perf_counter() - start, "energy": result.values[0], "peak": peak_memory()}
    A = kk.linear_operator(*case.kronket(case.size), memory=0)
    x, y = np.ones(A.shape[0]), np.ones(A.shape[0])
    parts = [slice(*span) for span in split_range(len(x))]
    figures["product"] = best_seconds(lambda: A.multiply_add(x, y), 15)
    figures["pass"] = best_seconds(lambda: parallel_map(lambda part: add_multiple(y[part], 0.5, x[part]), parts), 15)
    for size in (case.small_size, case.size):
        start = time.perf_counter()
        kk.ground_state(*case.kronket(size))
    return figures | {"with_state": time.perf_counter() - start, "dimension": len(x), "matvecs": result.matvecs}


def kronket_matrix(case: Case) -> dict[str, Any]:
    import kronket as kk

    for size in (case.small_size, case.size):
        start = time.perf_counter()
        stored = kk.matrix(*case.kronket(size))
    return {"build": time.perf_counter() - start, "peak": peak_memory(), "size": stored.nbytes}


def quspin_energy(case: Case) -> dict[str, Any]:
    from quspin.operators import hamiltonian, quantum_LinearOperator

    for size in (case.small_size, case.size):
        start = time.perf_counter()
        static, basis = case.quspin(size)
        H = hamiltonian(static, [], basis=basis, **NO_CHECKS)
        build = time.perf_counter() - start
        (energy,) = H.eigsh(k=1, which="SA", tol=1e-8, return_eigenvectors=False)
        figures = {"seconds": time.perf_counter() - start, "build": build, "energy": energy, "peak": peak_memory()}
    x, y = np.ones(basis.Ns), np.ones(basis.Ns)
    figures["product"] = best_seconds(lambda: H.dot(x, check=False, out=y), 15)
    if case is CASES["symmetric"]:
        matrix_free = quantum_LinearOperator(static, basis=basis, **NO_CHECKS)
        start = time.perf_counter()
        matrix_free.dot(x)
        figures["free_product"] = time.perf_counter() - start
    return figures


JOBS = {job.__name__: job for job in (kronket_energy, kronket_matrix, quspin_energy)}


def main(names: list[str]) -> None:
    runs = [(CASES[name], *(in_fresh_process(__file__, "--job", job, name) for job in JOBS)) for name in names]
    print_header(
        "Model to energy",
        "Dimension",
        "Products",
        "kronket, s",
        "QuSpin, s",
        "Ratio",
        "With the state, s",
        "Peak",
        "QuSpin's peak",
    )
    for case, ours, _, peer in runs:
        for energy in (ours["energy"], peer["energy"]):
            if abs(energy / case.energy - 1) > 1e-10:
                sys.exit(f"{case.title}: the energy {energy} should be {case.energy}.")
        times = ours["seconds"], peer["seconds"], peer["seconds"] / ours["seconds"], ours["with_state"]
        peaks = format_bytes(ours["peak"]), format_bytes(peer["peak"])
        print_row([case.title, f"{ours['dimension']:,}", ours["matvecs"], *times, *peaks])
    print_header("One product", "Matrix-free, ms", "In streaming passes", "QuSpin", "QuSpin, ms", "Ratio")
    for case, ours, _, peer in runs:
        kind, theirs = ("matrix-free", peer["free_product"]) if "free_product" in peer else ("stored", peer["product"])
        product = ours["product"]
        print_row([case.title, 1e3 * product, product / ours["pass"], kind, 1e3 * theirs, theirs / product])
    print_header("Model to CSR matrix", "kronket, s", "QuSpin, s", "Ratio", "Matrix", "Peak")
    for case, _, ours, peer in runs:
        sizes = format_bytes(ours["size"]), format_bytes(ours["peak"])
        print_row([case.title, ours["build"], peer["build"], peer["build"] / ours["build"], *sizes])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(JOBS[sys.argv[2]](CASES[sys.argv[3]])))
    else:
        main(sys.argv[1:] or list(CASES))
