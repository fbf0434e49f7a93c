"""y ← αHx + βy, eight rows at a time.

Each link of a row takes the fastest of five routes, by the structure of its block:

- identity blocks are a sum of whole source rows;
- diagonal blocks on the row itself add up to one factor for each entry;
- long diagonal runs within a block are short row updates;
- its other entries are scattered one by one;
- a block with many entries is applied to eight rows at once, transposed into a tile so that each entry is one
  vector operation.
"""

from typing import Any, NamedTuple

import numpy as np

from kronket.runtime.jit import inner_loop, lean_kernel
from kronket.runtime.simd import add, add_product, at, halves, length, load, store, transpose, wide_zeros, zeros

LANES = 8
"""The rows in a tile."""
BUNDLE = 4
"""The rows of a tiled block that are summed side by side."""


class Links(NamedTuple):
    """Some links of each row, in CSR form."""

    start: np.ndarray
    source: np.ndarray
    weight: np.ndarray


class ScatteredBlocks(NamedTuple):
    run_start: np.ndarray
    run: np.ndarray
    """[run]: row, column, length."""
    run_value: np.ndarray
    batch_start: np.ndarray
    """[block]: its first batch. A batch holds single entries of one value."""
    batch_value: np.ndarray
    single_start: np.ndarray
    single: np.ndarray
    """[entry]: row, column."""


class TiledBlocks(NamedTuple):
    first_bundle: np.ndarray
    width: np.ndarray
    step_start: np.ndarray
    """[bundle]: its first step. A step has one entry for each row of the bundle, padded with zeros."""
    column: np.ndarray
    value: np.ndarray


class TileLinks(NamedTuple):
    start: np.ndarray
    block: np.ndarray
    source: np.ndarray
    """[link, lane]. A lane that takes no part has weight 0, and some valid source."""
    weight: np.ndarray


class Schedule(NamedTuple):
    """Rows are numbered tile by tile. The rows of a tile are of one kind, so of one length."""

    tile_start: np.ndarray
    tile_length: np.ndarray
    row_offset: np.ndarray
    whole_rows: Links
    diagonals: Links
    """The sources are offsets into `diagonal_table`."""
    diagonal_table: np.ndarray
    scattered: Links
    scattered_block: np.ndarray
    scattered_blocks: ScatteredBlocks
    tiled: TileLinks
    tiled_blocks: TiledBlocks


@lean_kernel
def multiply_tiles(
    plan: Schedule,
    first: int,
    stop: int,
    x: np.ndarray,
    y: np.ndarray,
    alpha: float,
    beta: float,
    tile: np.ndarray,
    overlap: bool,
) -> float:
    """Compute the rows of tiles `first` to `stop`. Return their part of Re⟨x, y⟩ if `overlap` asks for it."""
    total = 0.0
    tiled, blocks = plan.tiled, plan.tiled_blocks
    for index in range(first, stop):
        size, first_row, stop_row = plan.tile_length[index], plan.tile_start[index], plan.tile_start[index + 1]
        for row in range(first_row, stop_row):
            done = _sum_rows(wide_zeros(x), plan, row, np.int64(0), size, x, y, alpha, beta)
            done = _sum_rows(zeros(x, 4), plan, row, done, size, x, y, alpha, beta)
            _sum_rows(zeros(x, 1), plan, row, done, size, x, y, alpha, beta)
            for link in range(plan.scattered.start[row], plan.scattered.start[row + 1]):
                source, weight = at(plan.scattered.source, link), alpha * at(plan.scattered.weight, link)
                _scatter(
                    plan.scattered_blocks, at(plan.scattered_block, link), weight, x, source, y, plan.row_offset[row]
                )
        for link in range(tiled.start[index], tiled.start[index + 1]):
            block = tiled.block[link]
            for lane in range(0, LANES, 4):
                _gather_lanes(tiled, link * LANES + lane, alpha, x, blocks.width[block], tile, lane)
            _multiply_tile(blocks, block, tile, y, plan.row_offset[first_row:stop_row], size)
        if overlap:
            for row in range(first_row, stop_row):
                total += _overlap(x, y, plan.row_offset[row], size)
    return total


@inner_loop
def _sum_rows(
    zero: Any, plan: Schedule, row: int, start: int, size: int, x: np.ndarray, y: np.ndarray, alpha: float, beta: float
) -> int:
    """Set entries of a row to βy plus its identity and diagonal links, pack by pack. Return where packs ran out."""
    rows, diagonals, table = plan.whole_rows, plan.diagonals, plan.diagonal_table
    offset = at(plan.row_offset, row)
    first_row, stop_row = at(rows.start, row), at(rows.start, row + 1)
    first_diagonal, stop_diagonal = at(diagonals.start, row), at(diagonals.start, row + 1)
    column = start
    while column + length(zero) <= size:
        total = zero
        if first_diagonal < stop_diagonal:
            factor = load(table, at(diagonals.source, first_diagonal) + column, zero)
            factor = add_product(load(table, 0, zero), at(diagonals.weight, first_diagonal), factor)
            for link in range(first_diagonal + 1, stop_diagonal):
                factor = add_product(
                    factor, at(diagonals.weight, link), load(table, at(diagonals.source, link) + column, zero)
                )
            total = add_product(total, factor, load(x, offset + column, zero))
        for link in range(first_row, stop_row):
            total = add_product(total, at(rows.weight, link), load(x, at(rows.source, link) + column, zero))
        total = add_product(zero, alpha, total)
        if beta != 0:
            total = add_product(total, beta, load(y, offset + column, zero))
        store(y, offset + column, total)
        column += length(zero)
    return column


@inner_loop
def _add_to(y: np.ndarray, target: int, weight: complex, x: np.ndarray, source: int, like: Any) -> None:
    store(y, target, add_product(load(y, target, like), weight, load(x, source, like)))


@inner_loop
def _scatter(
    blocks: ScatteredBlocks, block: int, weight: complex, x: np.ndarray, source: int, y: np.ndarray, target: int
) -> None:
    """y[target:] += weight·block·x[source:]. Runs have a multiple of four entries."""
    for run in range(at(blocks.run_start, block), at(blocks.run_start, block + 1)):
        row, column, value = (
            target + at(blocks.run, 3 * run),
            source + at(blocks.run, 3 * run + 1),
            weight * at(blocks.run_value, run),
        )
        for step in range(0, at(blocks.run, 3 * run + 2), 4):
            _add_to(y, row + step, value, x, column + step, zeros(x, 4))
    for batch in range(at(blocks.batch_start, block), at(blocks.batch_start, block + 1)):
        value = weight * at(blocks.batch_value, batch)
        for entry in range(at(blocks.single_start, batch), at(blocks.single_start, batch + 1)):
            _add_to(
                y,
                target + at(blocks.single, 2 * entry),
                value,
                x,
                source + at(blocks.single, 2 * entry + 1),
                zeros(x, 1),
            )


@inner_loop
def _gather_lanes(
    links: TileLinks, first: int, alpha: float, x: np.ndarray, width: int, tile: np.ndarray, lane: int
) -> None:
    """Transpose four weighted source rows into four lanes of the tile."""
    four, one = zeros(x, 4), zeros(x, 1)
    source, weight = links.source, links.weight
    a, b, c, d = at(source, first), at(source, first + 1), at(source, first + 2), at(source, first + 3)
    p, q = alpha * at(weight, first), alpha * at(weight, first + 1)
    r, s = alpha * at(weight, first + 2), alpha * at(weight, first + 3)
    whole = width - width % 4
    for column in range(0, whole, 4):
        columns = transpose(
            add_product(four, p, load(x, a + column, four)),
            add_product(four, q, load(x, b + column, four)),
            add_product(four, r, load(x, c + column, four)),
            add_product(four, s, load(x, d + column, four)),
        )
        store(tile, column * LANES + lane, columns[0])
        store(tile, (column + 1) * LANES + lane, columns[1])
        store(tile, (column + 2) * LANES + lane, columns[2])
        store(tile, (column + 3) * LANES + lane, columns[3])
    for column in range(whole, width):
        for other in range(4):
            entry = add_product(
                one, alpha * at(weight, first + other), load(x, at(source, first + other) + column, one)
            )
            store(tile, column * LANES + lane + other, entry)


@inner_loop
def _multiply_tile(
    blocks: TiledBlocks, block: int, tile: np.ndarray, y: np.ndarray, offsets: np.ndarray, size: int
) -> None:
    """Add block·tile to the rows of y at `offsets`, transposing back in registers."""
    lanes = zeros(y, LANES)
    bundle, columns, values = at(blocks.first_bundle, block), blocks.column, blocks.value
    for column in range(0, size, BUNDLE):
        a = b = c = d = lanes
        for entry in range(at(blocks.step_start, bundle), at(blocks.step_start, bundle + 1), BUNDLE):
            a = add_product(a, at(values, entry), load(tile, at(columns, entry), lanes))
            b = add_product(b, at(values, entry + 1), load(tile, at(columns, entry + 1), lanes))
            c = add_product(c, at(values, entry + 2), load(tile, at(columns, entry + 2), lanes))
            d = add_product(d, at(values, entry + 3), load(tile, at(columns, entry + 3), lanes))
        bundle += 1
        if len(offsets) == LANES and column + BUNDLE <= size:
            (a0, a1), (b0, b1), (c0, c1), (d0, d1) = halves(a), halves(b), halves(c), halves(d)
            _add_rows(y, offsets, np.int64(0), column, transpose(a0, b0, c0, d0))
            _add_rows(y, offsets, np.int64(4), column, transpose(a1, b1, c1, d1))
        else:
            spare = len(tile) - BUNDLE * LANES
            store(tile, spare, a)
            store(tile, spare + LANES, b)
            store(tile, spare + 2 * LANES, c)
            store(tile, spare + 3 * LANES, d)
            for step in range(min(BUNDLE, size - column)):
                for lane in range(len(offsets)):
                    _add_to(y, at(offsets, lane) + column + step, 1.0, tile, spare + step * LANES + lane, zeros(y, 1))


@inner_loop
def _add_rows(y: np.ndarray, offsets: np.ndarray, lane: int, column: int, packs: Any) -> None:
    a, b, c, d = packs
    p, q, r, s = at(offsets, lane), at(offsets, lane + 1), at(offsets, lane + 2), at(offsets, lane + 3)
    store(y, p + column, add(a, load(y, p + column, a)))
    store(y, q + column, add(b, load(y, q + column, a)))
    store(y, r + column, add(c, load(y, r + column, a)))
    store(y, s + column, add(d, load(y, s + column, a)))


@inner_loop
def _overlap(x: np.ndarray, y: np.ndarray, offset: int, size: int) -> float:
    total = 0.0
    for index in range(offset, offset + size):
        total += (np.conj(at(x, index)) * at(y, index)).real
    return total
