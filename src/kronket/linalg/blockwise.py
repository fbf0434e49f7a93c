"""Work on a block-diagonal matrix one block at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np

from kronket.errors import KronketError
from kronket.linalg.drivers import require_copies
from kronket.matrices.adapters import as_matrix
from kronket.matrices.banded import BandedMatrix
from kronket.matrices.block import BlockMatrix
from kronket.matrices.linear_map import dense_zeros
from kronket.matrices.matrix import Matrix
from kronket.matrices.partition import Partition

Pairs = tuple[np.ndarray, np.ndarray | None]
"""Eigenvalues, and their vectors if they were asked for."""


def is_block_diagonal(A: Any) -> TypeGuard[BlockMatrix]:
    return isinstance(A, BlockMatrix) and A.shape[0] > 0 and A.is_block_diagonal()


def diagonal_blocks(A: BlockMatrix) -> Iterator[tuple[Any, Matrix]]:
    """Each label that has states, with its block, zero or not. The largest is first, so a refusal comes at once."""
    blocks = A.blocks
    for label, size in sorted(A.rows.sizes.items(), key=lambda item: -item[1]):
        if size:
            yield label, as_matrix(blocks[label]) if label in blocks else BandedMatrix({}, (size, size))


def factor_blocks(A: BlockMatrix, factorize: Callable[[Matrix], Sequence[Any]]) -> list[BlockMatrix]:
    """Factorize each block. The first factors make up the first result, and so on."""
    factors = {}
    for label, block in diagonal_blocks(A):
        try:
            factors[label] = factorize(block)
        except KronketError as error:
            raise type(error)(f"In the block {label!r}: {error}") from None
    labels = [label for label in A.rows.sizes if label in factors]
    columns = zip(*(factors[label] for label in labels), strict=True)
    return [BlockMatrix(dict(zip(labels, blocks, strict=True)), A.rows, charges=A.charges) for blocks in columns]


def require_vectors(shape: tuple[int, int], dtype: np.dtype) -> None:
    require_copies(1.5, shape, dtype, "Holding the vectors", "Pass vectors=False, or solve one block.")


def merge_pairs(
    partition: Partition, solved: Mapping[Any, Pairs], vectors: bool
) -> tuple[np.ndarray, np.ndarray | None, tuple[Any, ...]]:
    """The values of all blocks in ascending order, their vectors in the Kronecker order, and their labels."""
    pairs = {label: solved[label] for label in partition.sizes if label in solved}
    values = np.concatenate([block_values for block_values, _ in pairs.values()])
    labels = [label for label, (block_values, _) in pairs.items() for _ in block_values]
    order, columns = np.argsort(values, kind="stable"), None
    if vectors:
        dtype = complex if any(np.iscomplexobj(np.asarray(block)) for _, block in pairs.values()) else float
        columns, ranks = dense_zeros((partition.size, len(values)), dtype, "F"), np.argsort(order)
        for label, (block_values, block) in pairs.items():
            columns[np.ix_(partition.indices(label), ranks[: len(block_values)])] = block
            ranks = ranks[len(block_values) :]
    return values[order], columns, tuple(labels[position] for position in order)
