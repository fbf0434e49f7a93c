"""The values of Python and NumPy that JSON and HDF5 have no direct form for."""

from fractions import Fraction
from typing import Any

import numpy as np

from kronket.io.kinds.kind import kind


def _table_parts(table: np.ndarray) -> tuple[Any, ...]:
    return table.shape, {name: np.asarray(table)[name] for name in table.dtype.names or ()}


def _table(shape: tuple[int, ...], columns: dict[str, np.ndarray]) -> np.recarray:
    table = np.recarray(shape, [(name, column.dtype, column.shape[len(shape) :]) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


KINDS = [
    kind("tuple", tuple, "items", lambda items: (list(items),), tuple),
    kind(
        "dict",
        dict,
        "keys values",
        lambda mapping: (list(mapping), list(mapping.values())),
        lambda keys, values: dict(zip(keys, values, strict=True)),
    ),
    kind("long_integer", int, "hex", lambda number: (hex(number),), lambda digits: int(digits, 16)),
    kind("nonfinite", float, "text", lambda number: (repr(number),), float),
    kind("complex", complex, "real imag"),
    kind("fraction", Fraction, "numerator denominator"),
    kind("table", np.recarray, "shape columns", _table_parts, _table),
    kind(
        "text_array",
        np.ndarray,
        "shape items",
        lambda array: (array.shape, array.ravel().tolist()),
        lambda shape, items: np.array(items, str).reshape(shape),
    ),
]
