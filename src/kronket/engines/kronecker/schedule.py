"""Sort the links of the factors into the routes of the kernel."""

from typing import NamedTuple

import numpy as np

from kronket.engines.kronecker.factors import Factors
from kronket.engines.kronecker.kernels import BUNDLE, LANES, Links, ScatteredBlocks, Schedule, TiledBlocks, TileLinks
from kronket.engines.packed_terms import starts_of

# Processor cycles, roughly, as measured with AVX2.
_CYCLES_PER_SINGLE = 1.5
_CYCLES_PER_RUN = 6.0
_CYCLES_PER_RUN_ENTRY = 0.35
_CYCLES_PER_TILE_COLUMN = 5.0
_CYCLES_PER_TILE_ENTRY = 2.0
_SHORTEST_RUN = 8
_WIDEST_PACK = 32


class _Entries(NamedTuple):
    """The entries of all blocks, block by block."""

    block: np.ndarray
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def select(self, which: np.ndarray) -> "_Entries":
        return _Entries(*(part[which] for part in self))


def make_schedule(factors: Factors, same_rows: bool) -> Schedule:
    """`same_rows` tells that x is laid out as y is, so that a row's own source is at its own offset."""
    heights, widths = np.diff(factors.block_start), factors.block_width
    blocks = len(heights)
    table_row = np.repeat(np.arange(factors.block_start[-1]), np.diff(factors.entry_start))
    block = np.repeat(np.arange(blocks), np.diff(factors.entry_start[factors.block_start]))
    entries = _Entries(block, table_row - factors.block_start[block], factors.entry_column, factors.entry_value)
    sizes = np.bincount(block, minlength=blocks)

    def holds_for_all(condition: np.ndarray) -> np.ndarray:
        return np.bincount(block[~condition], minlength=blocks) == 0

    first_value = np.append(entries.value, 0)[starts_of(sizes)[:-1]]
    is_diagonal = holds_for_all(entries.row == entries.column) & (heights == widths)
    is_identity = is_diagonal & (sizes == heights) & holds_for_all(entries.value == first_value[block])
    is_diagonal &= holds_for_all(entries.value.imag == 0) & same_rows

    order, tile_start = _tiles(factors.row_kind)
    rows, row_offset = len(order), factors.row_start[order]
    link_counts = np.diff(factors.link_start)[order]
    link = _ranges(factors.link_start[order], link_counts)
    link_row = np.repeat(np.arange(rows), link_counts)
    source, link_block, weight = factors.link_source[link], factors.link_block[link], factors.link_weight[link]

    def links(which: np.ndarray, sources: np.ndarray, weights: np.ndarray) -> Links:
        return Links(starts_of(np.bincount(link_row[which], minlength=rows)), sources, np.ascontiguousarray(weights))

    whole = is_identity[link_block]
    diagonal = (
        ~whole
        & is_diagonal[link_block]
        & (sizes > 0)[link_block]
        & (source == row_offset[link_row])
        & (weight.imag == 0)
    )
    general = np.flatnonzero(~whole & ~diagonal & (sizes > 0)[link_block])
    table, table_start = _diagonal_table(entries, _used(link_block[diagonal], blocks), heights)

    tile_of_row = np.repeat(np.arange(len(tile_start) - 1), np.diff(tile_start))
    tile_link, link_tile, tile_link_block = _tile_links(link_row[general], link_block[general], tile_of_row)
    is_general = _used(link_block[general], blocks)
    scattered_blocks, scatter_cycles = _scattered_blocks(entries.select(is_general[block]), blocks)
    tile_cycles = _CYCLES_PER_TILE_COLUMN * (heights + widths) + _CYCLES_PER_TILE_ENTRY * sizes
    is_tiled = tile_cycles * np.bincount(tile_link_block, minlength=blocks) < scatter_cycles * np.bincount(
        link_block[general], minlength=blocks
    )
    scattered, tiled = general[~is_tiled[link_block[general]]], general[is_tiled[link_block[general]]]

    kept = is_tiled[tile_link_block]
    slot = (np.cumsum(kept) - 1)[tile_link[is_tiled[link_block[general]]]]
    lane = link_row[tiled] - tile_start[tile_of_row[link_row[tiled]]]
    tile_source, tile_weight = np.zeros((kept.sum(), LANES), np.int64), np.zeros((kept.sum(), LANES), weight.dtype)
    tile_source[slot] = source[tiled, None]
    tile_source[slot, lane], tile_weight[slot, lane] = source[tiled], weight[tiled]
    tile_link_start = starts_of(np.bincount(link_tile[kept], minlength=len(tile_start) - 1))
    return Schedule(
        tile_start,
        np.diff(factors.row_start)[order[tile_start[:-1]]],
        row_offset,
        links(whole, source[whole], weight[whole] * first_value[link_block[whole]]),
        links(diagonal, table_start[link_block[diagonal]], weight[diagonal].real),
        table,
        links(scattered, source[scattered], weight[scattered]),
        link_block[scattered],
        scattered_blocks,
        TileLinks(tile_link_start, tile_link_block[kept], tile_source, tile_weight),
        _tiled_blocks(entries.select(is_tiled[block]), heights * is_tiled, widths * is_tiled),
    )


def _used(blocks: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(blocks, minlength=count) > 0


def _ranges(starts: np.ndarray, lengths: np.ndarray, step: int = 1) -> np.ndarray:
    """The ranges from each start on, one after another."""
    return np.repeat(starts - step * starts_of(lengths)[:-1], lengths) + step * np.arange(lengths.sum())


def _changes(*keys: np.ndarray) -> np.ndarray:
    """Marks the first of each stretch of equal keys."""
    is_first = np.ones(len(keys[0]), bool)
    is_first[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return is_first


def _stretches(is_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the marked stretches start, and their lengths."""
    starts = np.flatnonzero(is_first)
    return starts, np.diff(starts, append=len(is_first))


def _position_in_stretch(is_first: np.ndarray) -> np.ndarray:
    return np.arange(len(is_first)) - np.repeat(*_stretches(is_first))


def _tiles(row_kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of the rows, and where each tile starts. Rows of one kind mostly read each other."""
    order = np.argsort(row_kind, kind="stable")
    return order, np.append(np.flatnonzero(_position_in_stretch(_changes(row_kind[order])) % LANES == 0), len(order))


def _tile_links(
    row: np.ndarray, block: np.ndarray, tile_of_row: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge links with one block, from different rows of a tile: each one's tile link, and those' tiles and blocks."""
    extents = (len(tile_of_row), block.max(initial=0) + 1)
    key = np.ravel_multi_index((row, block), extents)
    order = np.argsort(key, kind="stable")
    repeat = np.empty_like(order)
    repeat[order] = _position_in_stretch(_changes(key[order]))
    shape = (*extents, repeat.max(initial=0) + 1)
    keys, tile_link = np.unique(np.ravel_multi_index((tile_of_row[row], block, repeat), shape), return_inverse=True)
    tiles, blocks, _ = np.unravel_index(keys, shape)
    return tile_link, tiles, blocks


def _diagonal_table(entries: _Entries, is_used: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The used diagonals, one after another, behind one pack of zeros."""
    starts = _WIDEST_PACK + starts_of(heights * is_used)
    table = np.zeros(starts[-1])
    used = entries.select(is_used[entries.block])
    table[starts[used.block] + used.row] = used.value.real
    return table, starts


def _scattered_blocks(entries: _Entries, blocks: int) -> tuple[ScatteredBlocks, np.ndarray]:
    """Blocks as runs and single entries, and the cycles that each takes."""
    in_order = np.arange(len(entries.row))
    first, lengths = _stretches(
        _changes(entries.block, entries.row - in_order, entries.column - in_order, entries.value)
    )
    first, lengths = first[lengths >= _SHORTEST_RUN], lengths[lengths >= _SHORTEST_RUN] // 4 * 4
    runs = entries.select(first)
    singles = entries.select(np.delete(in_order, _ranges(first, lengths)))
    singles = singles.select(np.lexsort((singles.value.imag, singles.value.real, singles.block)))
    batches = np.flatnonzero(_changes(singles.block, singles.value))
    run_counts, batch_counts = (np.bincount(part, minlength=blocks) for part in (runs.block, singles.block[batches]))
    cycles = (
        _CYCLES_PER_RUN * (run_counts + batch_counts)
        + _CYCLES_PER_RUN_ENTRY * np.bincount(runs.block, lengths, blocks)
        + _CYCLES_PER_SINGLE * np.bincount(singles.block, minlength=blocks)
    )
    scattered = ScatteredBlocks(
        starts_of(run_counts),
        np.stack([runs.row, runs.column, lengths], axis=1),
        runs.value,
        starts_of(batch_counts),
        singles.value[batches],
        np.append(batches, len(singles.row)),
        np.stack([singles.row, singles.column], axis=1).astype(np.uint32),
    )
    return scattered, cycles


def _tiled_blocks(entries: _Entries, heights: np.ndarray, widths: np.ndarray) -> TiledBlocks:
    first_bundle = starts_of(-(-heights // BUNDLE))
    bundle = first_bundle[entries.block] + entries.row // BUNDLE
    step = _position_in_stretch(_changes(entries.block, entries.row))
    steps = np.zeros(first_bundle[-1], np.int64)
    np.maximum.at(steps, bundle, step + 1)
    step_start = starts_of(BUNDLE * steps)
    column, value = np.zeros(step_start[-1], np.uint32), np.zeros(step_start[-1], entries.value.dtype)
    place = step_start[bundle] + BUNDLE * step + entries.row % BUNDLE
    column[place], value[place] = entries.column * LANES, entries.value
    return TiledBlocks(first_bundle, widths, step_start, column, value)
