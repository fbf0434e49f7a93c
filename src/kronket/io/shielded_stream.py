"""Keep a failing disk away from HDF5, which may crash if a write raises an error in the middle of its work."""

from typing import Any, BinaryIO, Self


class ShieldedStream:
    """A stream that does nothing after its first error. `check` raises that error, and so does the end of the block."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._error: OSError | None = None

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    def read(self, size: int = -1) -> bytes:
        return self._call("read", size) or b""

    def write(self, data: Any) -> None:
        self._call("write", data)

    def seek(self, offset: int, whence: int = 0) -> None:
        self._call("seek", offset, whence)

    def tell(self) -> int:
        return self._call("tell") or 0

    def truncate(self, size: int) -> None:
        self._call("truncate", size)

    def flush(self) -> None:
        self._call("flush")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.check()

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return None if self._error else getattr(self._stream, method)(*arguments)
        except OSError as error:
            self._error = error
            return None
