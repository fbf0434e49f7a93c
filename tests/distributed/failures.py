"""A job that goes wrong in the way that its argument names."""

import os
import signal
import sys
import threading

from mpi4py import MPI

import kronket as kk

comm, way = MPI.COMM_WORLD, sys.argv[1]
space = kk.Space(kk.Spin(1 / 2), 6)

if way == "uncaught":
    layout = kk.distributed.distribute(kk.Sector(space)).layout
    if comm.rank == 1:
        raise ValueError("the culprit")
    layout.total(1)

with kk.distributed.together():
    print("begun")
    if way == "some":
        if comm.rank > 0:
            raise ValueError("the culprit")
        comm.Barrier()
    if way == "last" and comm.rank == 1:
        sys.exit(7)
    if way == "interrupt":
        layout = kk.distributed.distribute(kk.Sector(space)).layout
        if comm.rank == 1:
            threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
        while True:
            layout.total(1)
print("went on")
