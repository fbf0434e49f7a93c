"""Ctrl-C at moments of our choosing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Hold back Ctrl-C until the yielded function is called, or the block ends.

    h5py runs many finalizers, and Python discards a `KeyboardInterrupt` that falls into one.
    """
    handler: Any = signal.getsignal(signal.SIGINT)
    pending: list[tuple[Any, ...]] = []

    def deliver() -> None:
        while pending:
            handler(*pending.pop())

    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield deliver
        return
    signal.signal(signal.SIGINT, lambda *arguments: pending.append(arguments))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()
