"""Save a Lanczos run, and resume it."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from kronket.errors import InputError, InputTypeError
from kronket.krylov.hermiticity import Probe, probe
from kronket.krylov.search import Search

_PIECE = 1 << 20
_SAME_START = 1e-11


class Checkpoint(Protocol):
    """A place that holds the latest state of a run, as named arrays of numbers.

    Arrays whose names begin with "vector" hold this process's entries along their last axis. All others are small,
    and the same on every process. The state includes a fingerprint of the problem, which the solver checks.
    """

    def load(self) -> Mapping[str, Any] | None:
        """The state last saved, or None. Its arrays may be lazy, like HDF5 datasets: vectors are read in slices."""

    def is_due(self) -> bool:
        """Whether to save now. It is asked after every step, and the run saves when all processes say yes."""

    def save(self, state: Mapping[str, np.ndarray]) -> None:
        """Replace the saved state, atomically. The arrays change once this returns."""


class Journal:
    """A run's link to its checkpoint, which may be None."""

    def __init__(self, checkpoint: Checkpoint | None, search: Search, **settings: float) -> None:
        self._checkpoint, self._search = checkpoint, search
        if checkpoint is None:
            return
        if not all(hasattr(checkpoint, method) for method in ("load", "is_due", "save")):
            raise InputTypeError(
                f"checkpoint must be a kronket.Checkpoint(path), or have its methods, not {checkpoint!r}."
            )
        settings |= {"dimension": search.shape[0], "dtype": search.dtype.itemsize, "tol": search.tol}
        settings["first_entry"] = search.layout.start
        settings["seed"] = search.seed % (1 << 63)
        self._identity = {name: np.array(value) for name, value in settings.items()}
        self._identity["map"] = np.array(probe(search, search.space), complex)
        self._identity["start"] = np.array(_start_fingerprint(search), complex)

    def resume(self) -> Mapping[str, Any] | None:
        """The saved state, if there is one. The search takes up its counts from it."""
        state = None if self._checkpoint is None else self._checkpoint.load()
        if state is None:
            return None
        for name, ours in self._identity.items():
            if f"problem_{name}" not in state or not _agrees(name, ours, np.asarray(state[f"problem_{name}"])):
                raise InputError(
                    f"The checkpoint belongs to another problem: it differs in `{name}`. "
                    "Repeat the call that wrote it, or use a new checkpoint."
                )
        search = self._search
        search.matvecs = int(np.asarray(state["matvecs"]))
        search.history = [(int(count), value, residual) for count, value, residual in np.asarray(state["history"])]
        if "first_diagonal" in state:
            search.tridiagonal = np.array(state["first_diagonal"]), np.array(state["first_off_diagonal"])
        return state

    def offer(self, state: Callable[[], dict[str, Any]]) -> None:
        """Save `state()` if that is due."""
        search = self._search
        if self._checkpoint is None or not search.layout.least(int(self._checkpoint.is_due())):
            return
        entries = state() | {"matvecs": search.matvecs, "history": np.reshape(search.history, (-1, 3))}
        entries |= {f"problem_{name}": value for name, value in self._identity.items()}
        if search.tridiagonal is not None:
            entries["first_diagonal"], entries["first_off_diagonal"] = search.tridiagonal
        self._checkpoint.save({name: np.asarray(value) for name, value in entries.items()})


def read_into(target: np.ndarray, saved: Any) -> np.ndarray:
    """Copy saved vectors piece by piece, so that a lazy array is never in memory twice."""
    for row in np.ndindex(target.shape[:-1]):
        for start in range(0, target.shape[-1], _PIECE):
            piece = (*row, slice(start, start + _PIECE))
            target[piece] = saved[piece]
    return target


def _start_fingerprint(search: Search) -> complex:
    """The overlap of the first vector with a fixed random one, which is of the order of 1."""
    vector, norm = search.first_vector()
    return search.space.overlap(search.space.random(0, 1)[0], vector) / norm


def _agrees(name: str, ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Sums round differently on other threads, so what comes from one is compared with a tolerance."""
    if name == "map":
        return Probe(ours[0], ours[1], ours[2].real).matches(Probe(*theirs))
    return bool(abs(ours - theirs) <= _SAME_START if name == "start" else ours == theirs)
