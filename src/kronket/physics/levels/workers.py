"""Hand out the sectors of a plan as jobs."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from kronket.physics.jobs import run_jobs
from kronket.physics.levels.job import Job
from kronket.physics.levels.plan import Plan

_WAVE_GROWTH = 4


class Workers:
    """Runs jobs in a plan's blocks, here or on an executor, and counts their products."""

    def __init__(self, plan: Plan, tol: float, seed: int, executor: Executor | None) -> None:
        self.plan, self.tol, self.seed, self._executor = plan, tol, seed, executor
        self.matvecs = 0

    def run(self, method: Callable[[Job, Any], Any], arguments: dict[int, Any]) -> dict[int, Any]:
        """method(job, argument) for each block and its argument."""
        jobs = (
            (Job.at(self.plan, self.plan.blocks[block].copies[0], self.tol, self.seed), argument)
            for block, argument in arguments.items()
        )
        results = run_jobs(method, jobs, self._executor, "sectors", len(arguments))
        self.matvecs += sum(result.matvecs for result in results)
        return dict(zip(arguments, results, strict=True))


def waves(count: int) -> Iterator[range]:
    """The blocks in growing groups. Each group lowers the ceiling at which the next may stop."""
    start, size = 0, 1
    while start < count:
        yield range(start, min(start + size, count))
        start, size = start + size, size * _WAVE_GROWTH
