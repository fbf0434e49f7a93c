"""Independent jobs, here or on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from kronket.physics.levels.scan import require_executor
from kronket.runtime.progress import Progress

Result = TypeVar("Result")


def run_jobs(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], executor: Executor | None, description: str
) -> list[Result]:
    """`[function(*job) for job in jobs]`. After an error or Ctrl-C, the jobs that have not started are cancelled."""
    require_executor(executor)
    futures, results = [], []
    try:
        if executor is not None:
            for job in jobs:
                futures.append(executor.submit(function, *job))
        with Progress(description, len(jobs), "job") as progress:
            for index, job in enumerate(jobs):
                results.append(function(*job) if executor is None else futures[index].result())
                progress.advance()
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
