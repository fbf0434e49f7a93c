"""All the communication that kronket does."""

import os
import pickle
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from kronket.distributed.node import share_node
from kronket.errors import InputTypeError, MissingDependencyError
from kronket.runtime.checks import optional_import

MOST_MESSAGE_BYTES = 1 << 30
"""Before MPI 4, a count is a 32-bit integer."""

Parcels = Mapping[int, np.ndarray]
"""A contiguous array for each of some ranks."""


class Ranks:
    """The ranks of a communicator, on private copies of it, so that the caller's messages never meet ours."""

    def __init__(self, comm: Any) -> None:
        self.rank: int = comm.rank
        self.size: int = comm.size
        self._comm = comm.Dup()
        self.alarms = comm.Dup()
        """For the news of an error, which comes while other ranks are anywhere in their work."""
        node = comm.Split_type(mpi().COMM_TYPE_SHARED)
        share_node(node)
        node.Free()

    def total(self, partial: Any) -> Any:
        """The sum over all ranks, as floats. One rank adds, since MPI does not promise to round alike on all."""
        own = np.append(np.asarray(partial, complex), np.iscomplexobj(partial))
        total = np.empty_like(own)
        wait([self._comm.Ireduce(own, total)])
        wait([self._comm.Ibcast(total)])
        return (total[:-1] if total[-1] else total[:-1].real.copy()).reshape(np.shape(partial))[()]

    def least(self, value: int) -> int:
        own, least = np.array([value], np.int64), np.empty(1, np.int64)
        wait([self._comm.Iallreduce(own, least, mpi().MIN)])
        return int(least[0])

    def most(self, value: int) -> int:
        return -self.least(-value)

    def everyones(self, value: Any) -> list[Any]:
        """A small object from each rank."""
        own = np.frombuffer(pickle.dumps(value), np.uint8)
        size, sizes = np.array([len(own)], np.int64), np.empty(self.size, np.int64)
        wait([self._comm.Iallgather(size, sizes)])
        joined = np.empty(sizes.sum(), np.uint8)
        wait([self._comm.Iallgatherv(own, (joined, sizes))])
        return [pickle.loads(part.data) for part in np.split(joined, sizes.cumsum()[:-1])]

    def exchange(self, outgoing: Parcels, incoming: Parcels) -> None:
        """Send arrays, and fill others. Only the ranks that are named take part."""
        requests = [
            post(raw[start : start + MOST_MESSAGE_BYTES], peer)
            for post, parcels in ((self._comm.Irecv, incoming), (self._comm.Isend, outgoing))
            for peer, raw in ((peer, array.view(np.uint8)) for peer, array in parcels.items() if peer != self.rank)
            for start in range(0, len(raw), MOST_MESSAGE_BYTES)
        ]
        if self.rank in incoming:
            incoming[self.rank][:] = outgoing[self.rank]
        wait(requests)

    def deliver(self, outgoing: Parcels, dtype: Any) -> tuple[np.ndarray, np.ndarray]:
        """Send arrays that nobody expects. Return those that arrive, joined in the order of ranks, and their bounds."""
        sent, received = np.zeros(self.size, np.int64), np.zeros(self.size + 1, np.int64)
        sent[list(outgoing)] = [len(array) for array in outgoing.values()]
        wait([self._comm.Ialltoall(sent, received[1:])])
        bounds = received.cumsum()
        joined = np.empty(bounds[-1], dtype)
        self.exchange(outgoing, parcels(joined, bounds))
        return joined, bounds


def parcels(array: np.ndarray, bounds: np.ndarray) -> Parcels:
    """Views of `array`, from bounds[rank] to bounds[rank + 1], for the ranks for which that is not empty."""
    return {rank: array[bounds[rank] : bounds[rank + 1]] for rank in np.flatnonzero(np.diff(bounds)).tolist()}


def wait(requests: list[Any], seconds: float = float("inf")) -> bool:
    """Whether the requests finish in time. Unlike MPI's own wait, this hears Ctrl-C and gives way to others."""
    are_done, deadline = mpi().Request.Testall, time.monotonic() + seconds
    while not are_done(requests):
        if time.monotonic() > deadline:
            return False
        _give_way()
    return True


def ranks_of(comm: Any) -> Ranks:
    """The ranks of a communicator, by default of the whole job. All of them must make the first call together."""
    comm = mpi().COMM_WORLD if comm is None else comm
    if not isinstance(comm, mpi().Intracomm) or not comm:
        raise InputTypeError(f"comm must be a communicator of mpi4py that this rank belongs to, not {comm!r:.80}.")
    if comm.Get_attr(_attribute()) is None:
        comm.Set_attr(_attribute(), Ranks(comm))
    return comm.Get_attr(_attribute())


@cache
def mpi() -> Any:
    """`mpi4py.MPI`, whose import starts MPI."""
    try:
        return optional_import("mpi4py.MPI", "Running on MPI ranks")
    except RuntimeError as error:
        raise MissingDependencyError(
            "mpi4py finds no MPI library. Load the cluster's MPI module, or install one with: pip install mpich"
        ) from error


@cache
def _attribute() -> int:
    return mpi().Comm.Create_keyval()


_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))
