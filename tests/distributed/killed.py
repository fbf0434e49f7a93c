"""A run with real checkpoint files. If asked to, rank 1 is killed after rank 0 has written its sixth state."""

import os
import signal
import sys

from mpi4py import MPI

import kronket as kk

comm, (path, fate) = MPI.COMM_WORLD, sys.argv[1:]


class Scheduled(kk.Checkpoint):
    def is_due(self):
        return fate == "killed"

    def load(self):
        state = super().load()
        if state is not None:
            print("found", int(state["matvecs"]))
        return state

    def save(self, state):
        is_last = state["matvecs"] == 2 + 6
        if is_last and comm.rank == 1:
            comm.Barrier()
            os.kill(os.getpid(), signal.SIGKILL)
        super().save(state)
        if is_last:
            comm.Barrier()


with kk.distributed.together():
    H = kk.models.heisenberg(kk.lattices.chain(12, periodic=True).bonds)
    sector = kk.distributed.distribute(kk.Sector(H.space, Sz=0))
    print(f"{kk.ground_state(H, sector, checkpoint=kk.distributed.RankCheckpoint(Scheduled, path)).energy:.10f}")
