"""How fast iterations converge."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kronket.errors import InputTypeError
from kronket.plot.canvas import axes, legend

_COUNTERS = {"matvecs": "products", "step": "steps"}


def convergence(results: Any, ax: Any = None) -> Any:
    """Draw the residuals in a result's `history` on a logarithmic scale, and return the axes.

    `results` comes from an iterative solver, or is a dict of such results by the name to show for each.
    """
    named = results if isinstance(results, Mapping) else {"": results}
    curves = [_curve(result) for result in named.values()]
    ax = axes(ax)
    # An exact zero has no place on this scale.
    lines = [ax.plot(x, np.where(y > 0, y, np.nan), marker=".", markersize=4)[0] for _, x, y in curves]
    if any((y > 0).any() for _, _, y in curves):
        ax.set_yscale("log")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=" or ".join(dict.fromkeys(counter for counter, _, _ in curves)), ylabel="residual")
    if named is results and lines:
        legend(ax, lines, [str(name) for name in named])
    return ax


def _curve(result: Any) -> tuple[str, np.ndarray, np.ndarray]:
    history = getattr(result, "history", None)
    if isinstance(history, np.ndarray):
        for field in history.dtype.names or ():
            if field in _COUNTERS:
                return _COUNTERS[field], history[field], history["residual"]
    raise InputTypeError(
        f"This {type(result).__name__} has no history. Pass the result of an iteration, or a dict of them."
    )
