"""The named lattices. Sizes count unit cells, and site s of cell (x, y) has the number s + n_cell·(x + nx·y).

`periodic` is one bool, or one for each direction. In place of sizes, `torus` takes the two periods of a tilted torus
in units of the primitive vectors. A pair of sites that are neighbours both ways round is listed twice, unless
`single_bonds` is set.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kronket.errors import InputError, InputTypeError
from kronket.lattices import unit_cells
from kronket.lattices.lattice import Lattice
from kronket.lattices.patch import Patch
from kronket.lattices.unit_cells import UnitCell
from kronket.runtime.checks import whole_number
from kronket.runtime.memory import require_memory

Periodic = bool | Sequence[bool]
Torus = Sequence[Sequence[int]]

_BYTES_PER_BOND = 250
_LONGEST_PERIOD = 10**6  # Keeps the whole-number geometry of a torus within 64 bits.


def chain(n: int, periodic: Periodic = False, *, single_bonds: bool = False) -> Lattice:
    """n sites in a row, with the bonds (i, i + 1)."""
    return _upright("chain", unit_cells.CHAIN, [n], periodic, single_bonds)


def ladder(n: int, periodic: Periodic = False, *, legs: int = 2, single_bonds: bool = False) -> Lattice:
    """`legs` chains of n sites along "x", joined by rungs along "y". `periodic=True` closes the legs only."""
    periodic = (periodic, False) if isinstance(periodic, bool | np.bool_) else periodic
    return _upright("ladder", unit_cells.LADDER, [n, legs], periodic, single_bonds)


def square(
    nx: int | None = None,
    ny: int | None = None,
    periodic: Periodic | None = None,
    *,
    torus: Torus | None = None,
    single_bonds: bool = False,
) -> Lattice:
    """nx × ny sites, with bonds along "x" = (1, 0) and "y" = (0, 1). It is open unless `periodic` or a `torus`."""
    return _planar("square", unit_cells.SQUARE, nx, ny, periodic, torus, single_bonds)


def triangular(
    nx: int | None = None,
    ny: int | None = None,
    periodic: Periodic | None = None,
    *,
    torus: Torus | None = None,
    single_bonds: bool = False,
) -> Lattice:
    """nx × ny sites, with bonds along "x" = a1 = (1, 0), "y" = a2 = (1/2, √3/2) and "z" = a2 - a1."""
    return _planar("triangular", unit_cells.TRIANGULAR, nx, ny, periodic, torus, single_bonds)


def honeycomb(
    nx: int | None = None,
    ny: int | None = None,
    periodic: Periodic | None = None,
    *,
    torus: Torus | None = None,
    single_bonds: bool = False,
) -> Lattice:
    """nx × ny cells of the triangular lattice, with sites at 0 and (a1 + a2)/3. Bonds point from even to odd sites."""
    return _planar("honeycomb", unit_cells.HONEYCOMB, nx, ny, periodic, torus, single_bonds)


def kagome(
    nx: int | None = None,
    ny: int | None = None,
    periodic: Periodic | None = None,
    *,
    torus: Torus | None = None,
    single_bonds: bool = False,
) -> Lattice:
    """nx × ny cells of the triangular lattice, with sites at 0, a1/2 and a2/2. Triangles run counterclockwise."""
    return _planar("kagome", unit_cells.KAGOME, nx, ny, periodic, torus, single_bonds)


def _planar(name: str, cell: UnitCell, nx: Any, ny: Any, periodic: Any, torus: Any, single_bonds: bool) -> Lattice:
    if (torus is None) == (nx is None) or (torus is not None and ny is not None):
        raise InputError(f"Give either sizes, as in {name}(4, 3), or a torus, as in {name}(torus=((3, 1), (-1, 3))).")
    if torus is None:
        sizes = [nx, nx if ny is None else ny]
        return _upright(name, cell, sizes, False if periodic is None else periodic, single_bonds)
    if periodic is not None and not all(_flags(periodic, 2)):
        raise InputError("A torus is periodic in both directions. Give sizes for an open lattice or a cylinder.")
    try:
        (a, b), (c, d) = torus
    except (TypeError, ValueError):
        raise InputError(f"A torus is two vectors, such as ((3, 1), (-1, 3)), not {torus!r:.80}.") from None
    a, b, c, d = (whole_number(entry, "A component of a torus vector") for entry in (a, b, c, d))
    sides = ((a, b), (c, d))
    if a * d == b * c:
        raise InputError(f"The torus vectors {sides} are parallel, so they enclose no cell.")
    if max(map(abs, (a, b, c, d))) > _LONGEST_PERIOD:
        raise InputError(f"The components of torus vectors go up to {_LONGEST_PERIOD:,}, and these are {sides}.")
    return _build(f"{name} torus {sides}", cell, sides, abs(a * d - b * c), (True, True), single_bonds)


def _upright(name: str, cell: UnitCell, sizes: list[Any], periodic: Any, single_bonds: bool) -> Lattice:
    sizes = [whole_number(size, f"A size of a {name} lattice", minimum=1) for size in sizes]
    flags = _flags(periodic, len(sizes))
    closed = [axis for axis, flag in zip("xy", flags, strict=False) if flag]
    boundary = "periodic" if all(flags) else f"periodic along {closed[0]}" if closed else "open"
    title = f"{name} {'×'.join(map(str, sizes))}, {boundary}"
    return _build(title, cell, np.diag(sizes), math.prod(sizes), flags, single_bonds)


def _build(
    title: str, cell: UnitCell, sides: Any, n_cells: int, periodic: tuple[bool, ...], single_bonds: bool
) -> Lattice:
    require_memory(_BYTES_PER_BOND * n_cells * len(cell.links), f"The lattice ({title})")
    patch = Patch(cell, np.array(sides), periodic, bool(single_bonds))
    positions = patch.coordinates @ cell.vectors
    return Lattice(f"Lattice({title})", len(positions), patch.pairs(cell.links)[0], positions, patch)


def _flags(periodic: Any, dimension: int) -> tuple[bool, ...]:
    flags = list(periodic) if np.iterable(periodic) else [periodic] * dimension
    if len(flags) != dimension or not all(np.ndim(flag) == 0 and flag in (True, False) for flag in flags):
        raise InputTypeError(f"periodic must be True, False, or {dimension} of them in a tuple, not {periodic!r:.80}.")
    return tuple(map(bool, flags))
