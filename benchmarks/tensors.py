"""Tensors against NumPy and TeNPy, and entanglement against the solve that precedes it.

Usage: python benchmarks/tensors.py [permute] [blocks] [svd] [entropy]
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_seconds, print_header, print_row

import kronket as kk
from kronket.physics.entanglement import entanglement_entropy
from kronket.tensors import Charges, Tensor, arrays, contract, qr, svd

Job = Callable[[], Any]


def permute() -> None:
    data = np.random.default_rng(0).random(1 << 24)
    cases = {
        "2^24, shuffled": ((2,) * 24, np.random.default_rng(1).permutation(24).tolist()),
        "2^24, reversed": ((2,) * 24, list(range(24))[::-1]),
        "64^4, reversed": ((64,) * 4, [3, 2, 1, 0]),
        "4096², transposed": ((4096,) * 2, [1, 0]),
        "64^4, first two exchanged": ((64,) * 4, [1, 0, 2, 3]),
        "64^4, middle two exchanged": ((64,) * 4, [0, 2, 1, 3]),
        "64^4, last two exchanged": ((64,) * 4, [0, 1, 3, 2]),
    }
    copy = best_seconds(data.copy)
    print_header("Permutation", "kronket, ms", "NumPy, ms", "Speed-up", "Plain copies")
    for name, (shape, axes) in cases.items():
        array = data.reshape(shape)
        ours = best_seconds(partial(arrays.permute, array, axes))
        theirs = best_seconds(array.transpose(axes).copy, 2)
        assert np.array_equal(arrays.permute(array, axes), array.transpose(axes))
        print_row([name, 1e3 * ours, 1e3 * theirs, theirs / ours, ours / copy])


def block_jobs(dimension: int) -> dict[str, tuple[Job, Job]]:
    """Our version and TeNPy's of each job, on one tensor whose 13 charges have a bell-shaped distribution."""
    import tenpy.linalg.np_conserved as npc

    bell = np.exp(-(np.arange(-6, 7) ** 2) / 16)
    sizes = np.diff(np.rint(dimension * np.cumsum([0, *bell]) / bell.sum())).astype(int)
    long = np.repeat(np.arange(-12, 13, 2), sizes)
    legs = {"L": (long, 1), "p": (np.array([-1, 1]), 1), "q": (np.array([-1, 1]), 1), "R": (long, -1)}
    array = np.random.default_rng(0).normal(size=(dimension, 2, 2, dimension))
    array *= sum(np.ix_(*(sign * labels for labels, sign in legs.values()))) == 0
    ours = Tensor(array, list(legs), charges={name: Charges(*leg) for name, leg in legs.items()})
    kind = npc.ChargeInfo([1])
    their_legs = [npc.LegCharge.from_qflat(kind, labels, sign).bunch()[1] for labels, sign in legs.values()]
    theirs = npc.Array.from_ndarray(array, their_legs, labels=list(legs))
    # We cache our plans, so TeNPy gets its pipes ready-made.
    pipes = [theirs.make_pipe(["L", "p"], qconj=1), theirs.make_pipe(["q", "R"], qconj=-1)]

    def our_matrix() -> Tensor:
        return ours.fuse(rows=("L", "p"), columns=("q", "R"))

    def their_matrix() -> Any:
        return theirs.combine_legs([["L", "p"], ["q", "R"]], pipes=pipes)

    def with_conjugate(summed: str) -> tuple[Job, Job]:
        renamed, axes = {name: name + "*" for name in legs if name not in summed}, [list(legs).index(n) for n in summed]
        return lambda: contract(ours, ours.conj().rename(renamed)), lambda: npc.tensordot(
            theirs, theirs.conj(), [axes] * 2
        )

    assert np.allclose(svd(our_matrix(), "rows").S, np.sort(npc.svd(their_matrix())[1])[::-1])
    assert np.allclose(*(job().norm() for job in with_conjugate("qR")))
    return {
        "fuse and SVD": (lambda: svd(our_matrix(), "rows"), lambda: npc.svd(their_matrix())),
        "fuse and QR": (lambda: qr(our_matrix(), "rows"), lambda: npc.qr(their_matrix(), pos_diag_R=True)),
        "with its conjugate, over 2 legs": with_conjugate("qR"),
        "with its conjugate, over 3 legs": with_conjugate("pqR"),
        "with its conjugate, over all": (
            lambda: contract(ours, ours.conj()),
            lambda: npc.inner(theirs, theirs, "range", True),
        ),
    }


def blocks() -> None:
    print_header("D", "Job", "kronket, ms", "TeNPy, ms", "Speed-up")
    for dimension, repeats in ((100, 200), (2000, 4)):
        for name, (our_job, their_job) in block_jobs(dimension).items():
            time.sleep(0.2)  # BLAS threads spin for a while after TeNPy's call, and would take our cores.
            ours = best_seconds(our_job, repeats)
            with threadpool_limits(1):  # TeNPy runs with whichever number of BLAS threads suits it.
                theirs = best_seconds(their_job, repeats)
            theirs = min(theirs, best_seconds(their_job, repeats))
            print_row([dimension, name, 1e3 * ours, 1e3 * theirs, theirs / ours])


def few_values() -> None:
    random, size = np.random.default_rng(0), 2000
    flat = random.normal(size=(size, size))
    u, v = (np.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2))
    cases = {
        "falling as 0.9^k": u * 0.9 ** np.arange(size) @ v,
        "falling as 1/k": u / np.arange(1, size + 1) @ v,
        "flat": flat,
    }
    print_header("Singular values of 2000²", "16 largest, s", "LAPACK, all, s", "Speed-up", "Largest error / S[0]")
    for name, matrix in cases.items():
        job = partial(svd, Tensor(matrix, ["i", "j"]), "i", max_rank=16)
        ours, theirs = best_seconds(job, 1), best_seconds(partial(np.linalg.svd, matrix), 1)
        exact = np.linalg.svd(matrix, compute_uv=False)
        print_row([name, ours, theirs, theirs / ours, float(abs(job().S - exact[:16]).max() / exact[0])])


def entropy() -> None:
    space = kk.Space(kk.Spin(1 / 2), 24)
    s = kk.operators(space)
    solve = partial(kk.ground_state, sum(s.dot(i, (i + 1) % 24) for i in range(24)), kk.Sector(space, Sz=0))
    solving, state = best_seconds(solve, 2), solve().state
    print_header("Subsystem of ring 24", "Entropy", "Its time, s", "Ground state, s")
    for name, sites in {"half": range(12), "every other site": range(0, 24, 2)}.items():
        job = partial(entanglement_entropy, state, sites)
        print_row([name, f"{job():.6f}", best_seconds(job, 3), solving])


if __name__ == "__main__":
    parts = {"permute": permute, "blocks": blocks, "svd": few_values, "entropy": entropy}
    for part in sys.argv[1:] or parts:
        parts[part]()
