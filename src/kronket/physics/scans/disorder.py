"""Averages over random realizations."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from kronket.errors import InputError, InputTypeError
from kronket.physics.jobs import run_jobs
from kronket.runtime.checks import double_array, whole_number

Realization = Callable[[np.random.Generator], Any]


@dataclass(frozen=True, eq=False)
class DisorderAverage:
    """mean = Σ_n values[n] / len(values)."""

    mean: Any
    error: Any
    """The standard error of the mean."""
    values: np.ndarray
    """The result of each realization, along the first axis."""


def disorder_average(
    function: Realization, samples: int, *, seed: int = 0, executor: Executor | None = None
) -> DisorderAverage:
    """The mean of `function(rng)`, a number or an array, over `samples` independent NumPy generators.

    Realization n gets `numpy.random.default_rng([seed, n])`, whatever `samples` and the executor are.
    """
    if not callable(function):
        raise InputTypeError(f"Expected a function that takes a random generator, not {function!r:.80}.")
    samples, seed = whole_number(samples, "samples", minimum=2), whole_number(seed, "seed", minimum=0)
    results = run_jobs(_realize, [(function, seed, number) for number in range(samples)], executor, "realizations")
    for number, result in enumerate(results):
        if result.shape != results[0].shape:
            raise InputError(f"Realization {number} gave the shape {result.shape}, and the first {results[0].shape}.")
    values = np.array(results)
    mean = values.mean(axis=0)
    spread = np.hypot.reduce(abs(values - mean), axis=0)  # The squares themselves could overflow or vanish.
    return DisorderAverage(mean, spread / math.sqrt(samples * (samples - 1)), values)


def _realize(function: Realization, seed: int, number: int) -> np.ndarray:
    result = function(np.random.default_rng([seed, number]))
    if result is None:
        raise InputTypeError("The function of a disorder average must return a number or an array, not None.")
    return np.array(double_array(result, f"The result of realization {number}"))  # The function may reuse its array.
