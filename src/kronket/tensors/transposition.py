"""Copy a transposed array into row-major order, at close to the speed of a plain copy.

The array is cut into tiles that are made of long contiguous runs in both the source and the target. A tile is read run
by run into a buffer that stays in the cache, and written run by run from there. Tables of offsets describe the tile,
so one kernel serves any number of axes.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kronket.runtime.jit import kernel
from kronket.runtime.memory import require_memory
from kronket.runtime.threads import parallel_map, split_range

_TILE_BYTES = 1 << 18
_CACHE_LINE = 64
_LONG_RUN_BYTES = 512
_FEW_ENTRIES = 1 << 15
_THREAD_BYTES = 1 << 20


class Tiling(NamedTuple):
    """Offsets in words. They are unsigned, which spares the kernel the test for a negative index."""

    source_tiles: np.ndarray
    target_tiles: np.ndarray
    source_runs: np.ndarray
    """Where each run that is read starts, within a tile."""
    target_runs: np.ndarray
    buffer_runs: np.ndarray
    """Where the first word of each run that is written lies in the buffer."""
    buffer_steps: np.ndarray
    """Where the other words of such a run lie, from its first."""
    run_length: np.uint64
    pitch: np.uint64


def row_major(array: np.ndarray) -> np.ndarray:
    """`numpy.ascontiguousarray(array)`."""
    if array.flags.c_contiguous:
        return array
    require_memory(array.nbytes, f"Reordering an array of shape {array.shape}")
    if array.size < _FEW_ENTRIES or array.dtype.hasobject:
        return array.copy()
    target = np.empty(array.shape, array.dtype)
    shape, strides = merged_axes(array.shape, array.strides)
    in_memory_order = array.transpose(np.argsort(array.strides)[::-1])
    has_long_runs = strides[-1] == array.itemsize and shape[-1] * array.itemsize >= _LONG_RUN_BYTES
    if has_long_runs or not in_memory_order.flags.c_contiguous or not array.flags.aligned:
        _copy_in_slabs(array.reshape(shape), target.reshape(shape))
        return target
    word = math.gcd(array.dtype.alignment, 8)
    tiling = _tiling(*merged_axes((*shape, array.itemsize // word), (*strides, word)), word)
    source_words, target_words = (flat.reshape(-1).view(f"u{word}") for flat in (in_memory_order, target))
    source_words.flags.writeable = False  # One compiled version then serves read-only inputs too.
    chunks = split_range(len(tiling.source_tiles), _THREAD_BYTES // _TILE_BYTES, 256)
    parallel_map(lambda span: _copy_tiles(source_words, target_words, tiling, *span), chunks)
    return target


def merged_axes(shape: Sequence[int], strides: Sequence[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shape and strides of the same entries in the same order, with as few axes as there can be."""
    sizes: list[int] = []
    steps: list[int] = []
    for size, stride in zip(shape, strides, strict=True):
        if steps and steps[-1] == size * stride:
            sizes[-1], steps[-1] = sizes[-1] * size, stride
        elif size != 1:
            sizes.append(size)
            steps.append(stride)
    return tuple(sizes), tuple(steps)


def _copy_in_slabs(source: np.ndarray, target: np.ndarray) -> None:
    slabs = [slice(*span) for span in split_range(len(source), _THREAD_BYTES * len(source) // source.nbytes)]
    parallel_map(lambda slab: np.copyto(target[slab], source[slab]), slabs)


@lru_cache(maxsize=64)
def _tiling(shape: tuple[int, ...], byte_strides: tuple[int, ...], word: int) -> Tiling:
    source = [stride // word for stride in byte_strides]
    target = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    by_source, by_target = (sorted(range(len(shape)), key=strides.__getitem__) for strides in (source, target))
    tile = _tile_shape(shape, (by_source, by_target), _TILE_BYTES // word)
    read, written = _run_axes(shape, tile, by_source), _run_axes(shape, tile, by_target)
    run_length = math.prod(tile[axis] for axis in read)
    # Without the padding, runs whose length is a power of two would compete for a few sets of the cache.
    pitch = run_length + _CACHE_LINE // word
    buffer, step = [0] * len(shape), 1
    for axis in by_source:
        buffer[axis] = step
        step = pitch if axis == read[-1] else step * tile[axis]

    def offsets(axes: Sequence[int], strides: list[int], positions: list[np.ndarray]) -> np.ndarray:
        total = np.zeros(1, np.int64)
        for axis in axes:
            total = np.add.outer(positions[axis] * strides[axis], total).ravel()
        return total.astype(np.uint64)

    within = [np.arange(extent) for extent in tile]
    # The last tile along an axis overlaps its neighbour, so that all tiles have one shape.
    corners = [np.minimum(np.arange(0, n, extent), n - extent) for n, extent in zip(shape, tile, strict=True)]
    across = [axis for axis in by_source if axis not in written]
    return Tiling(
        offsets(by_target, source, corners),
        offsets(by_target, target, corners),
        offsets(by_source[len(read) :], source, within),
        offsets(across, target, within),
        offsets(across, buffer, within),
        offsets(written, buffer, within),
        np.uint64(run_length),
        np.uint64(pitch),
    )


def _tile_shape(shape: tuple[int, ...], orders: tuple[list[int], list[int]], volume: int) -> list[int]:
    """Keep doubling the shorter of the two runs, until the tile fills the buffer."""
    tile = [1] * len(shape)
    while 2 * math.prod(tile) <= volume and tuple(tile) != shape:
        runs = [_run_axes(shape, tile, order) for order in orders]
        axis = min(runs, key=lambda axes: math.prod(tile[axis] for axis in axes))[-1]
        tile[axis] = min(2 * tile[axis], shape[axis])
    return [math.ceil(n / math.ceil(n / extent)) for n, extent in zip(shape, tile, strict=True)]


def _run_axes(shape: tuple[int, ...], tile: list[int], order: list[int]) -> list[int]:
    """The axes along which a tile is contiguous: the fastest that it covers whole, and the next."""
    partial = (position for position, axis in enumerate(order) if tile[axis] < shape[axis])
    return order[: next(partial, len(order)) + 1]


@kernel
def _copy_tiles(source: np.ndarray, target: np.ndarray, tiling: Tiling, first: int, stop: int) -> None:
    source_tiles, target_tiles, source_runs, target_runs, buffer_runs, buffer_steps, run_length, pitch = tiling
    buffer = np.empty(len(source_runs) * np.int64(pitch), target.dtype)
    for tile in range(first, stop):
        for run in range(np.uint64(len(source_runs))):
            start = source_tiles[tile] + source_runs[run]
            for word in range(run_length):
                buffer[run * pitch + word] = source[start + word]
        for run in range(len(target_runs)):
            start, origin = target_tiles[tile] + target_runs[run], buffer_runs[run]
            for word in range(np.uint64(len(buffer_steps))):
                target[start + word] = buffer[origin + buffer_steps[word]]
