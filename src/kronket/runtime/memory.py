"""How much memory there is, so that a job that cannot fit is refused before it starts."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress

from kronket.errors import TooLargeError
from kronket.runtime.checks import real_number

_limit: int | None = None
_sharers = 1
_NOT_WORTH_ASKING = 1 << 24
_MEMBERSHIPS = "/proc/self/cgroup"
_CONTROL_GROUPS = "/sys/fs/cgroup"


def set_memory_limit(size: float | None) -> None:
    """Plan every job as if at most `size` bytes were free. `None` leaves only the machine's own limits."""
    global _limit
    _limit = None if size is None else int(real_number(size, "The memory limit", positive=True))


def share_memory(processes: int) -> None:
    """Plan every job as if so many processes were about to allocate as much on this machine."""
    global _sharers
    _sharers = processes


def available_memory() -> int:
    """The bytes that can still be allocated, within the machine, the control group, `ulimit -v` and our own limit."""
    bounds = [min([_free_on_machine(), *_free_in_control_groups()]) // _sharers, *_free_address_space()]
    return max(0, min(bounds if _limit is None else [*bounds, _limit]))


def require_memory(size: int, purpose: str, advice: str = "") -> None:
    """Raise `TooLargeError` unless `size` more bytes are available."""
    if size < _NOT_WORTH_ASKING and _limit is None:
        return
    if size > (available := available_memory()):
        message = f"{purpose} needs {format_bytes(size)}, and {format_bytes(available)} is available. {advice}"
        raise TooLargeError(message.strip())


def peak_memory() -> int:
    """The largest resident size that this process has had, in bytes, or 0 where the system does not tell."""
    if (peak := _kilobyte_field("/proc/self/status", "VmHWM")) is not None:
        return peak
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def format_bytes(size: int) -> str:
    """A size in decimal units, such as '21.6 MB'."""
    for power, unit in enumerate(["B", "kB", "MB", "GB", "TB", "PB"]):
        if size < 999.5 * 1000**power:
            return f"{size / 1000**power:.3g} {unit}"
    return f"about 10^{round(math.log10(size))} bytes"


def _lines(*path: str) -> list[str]:
    """Not with pathlib, which interns every name, and so makes Python rebuild a table of megabytes now and then."""
    with open(os.path.join(*path), encoding="utf-8", errors="replace") as file:
        return file.read().splitlines()


def _kilobyte_field(path: str, field: str) -> int | None:
    with suppress(OSError):
        for line in _lines(path):
            if line.startswith(field + ":"):
                return int(line.split()[1]) * 1024
    return None


def _free_on_machine() -> int:
    if (free := _kilobyte_field("/proc/meminfo", "MemAvailable")) is not None:
        return free
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return sys.maxsize


def _free_in_control_groups() -> Iterator[int]:
    """Containers and batch systems set their limits here. The file cache can be reclaimed, so it counts as free."""
    try:
        memberships = [line.split(":", 2) for line in _lines(_MEMBERSHIPS)]
    except OSError:
        return
    for _, controller, group in memberships:
        if controller not in ("", "memory"):
            continue
        limit_file, used_field = ("memory.limit_in_bytes", "total_rss") if controller else ("memory.max", "anon")
        names = [name for name in group.split("/") if name]
        for depth in range(len(names) + 1):
            with suppress(OSError, ValueError, KeyError, IndexError):
                folder = os.path.join(_CONTROL_GROUPS, controller, *names[:depth])
                limit = int(_lines(folder, limit_file)[0])
                usage = dict(line.split() for line in _lines(folder, "memory.stat"))
                yield limit - int(usage[used_field])


def _free_address_space() -> Iterator[int]:
    if (mapped := _kilobyte_field("/proc/self/status", "VmSize")) is not None:
        import resource

        limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        if limit != resource.RLIM_INFINITY:
            yield limit - mapped
