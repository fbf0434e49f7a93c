"""An operator between two charge sectors, as a sum of Kronecker products of small sparse matrices."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kronket.algebra.terms import String, Term, is_odd
from kronket.engines.kronecker.half_matrix import Rows, half_matrix, make_half
from kronket.engines.packed_terms import are_real, is_diagonal, row_sign, starts_of
from kronket.sectors.charge_basis import ChargeBasis


class Factors(NamedTuple):
    """Row r of the result is Σ weight·block·(the source row at an offset), over the links of r.

    A link is an entry of some A_k, and its block is B_k between the right states of the two rows that it joins.
    """

    row_start: np.ndarray
    """[row]: its offset in the result; then the result's length."""
    row_kind: np.ndarray
    """[row]: rows of one kind have the same right states."""
    link_start: np.ndarray
    """[row]: its first link. A row's links ascend by source."""
    link_source: np.ndarray
    link_block: np.ndarray
    link_weight: np.ndarray
    block_start: np.ndarray
    """[block]: its first row in one CSR table of all blocks, the last three arrays."""
    block_width: np.ndarray
    entry_start: np.ndarray
    entry_column: np.ndarray
    entry_value: np.ndarray


def factorize(
    terms: Sequence[Term], target: ChargeBasis, source: ChargeBasis, cut: int, rows: slice = slice(None)
) -> Factors:
    """The factors of P_target·(Σ terms)·P_source, where P projects, for some or all rows. Neither basis may be empty.

    The result starts at the first of `rows`. Sources are offsets in the whole source vector.
    """
    left_groups, right_groups = _groups(terms, cut)
    groups = len(left_groups)
    left = make_half(target, source, range(cut), left_groups, [is_odd(group[0][0]) for group in right_groups])
    right = make_half(target, source, range(cut, len(target.space)), right_groups, [False] * groups)
    dtype = float if are_real(terms) else complex

    (row_kind, row_start), (source_kind, source_start) = rows_of(target, cut), rows_of(source, cut)
    first, last, _ = rows.indices(len(row_kind))
    row_kind, row_start = row_kind[first:last], row_start[first : last + 1]

    def left_rows(start: int, stop: int) -> Rows:
        zeros = np.zeros(stop - start, np.int64)
        return Rows(zeros, row_start[start:stop], zeros, zeros, groups)

    links = half_matrix(left, len(row_kind), left_rows, len(left.terms.coefficient) + groups)
    link_source, link_group = np.divmod(links.indices.astype(np.int64), max(groups, 1))
    joined = (
        link_group,
        np.repeat(row_kind - target.layer_starts[cut], np.diff(links.indptr)),
        source_kind[np.searchsorted(source_start, link_source)] - source.layer_starts[cut],
    )
    extents = (max(groups, 1), np.diff(target.layer_starts)[cut], np.diff(source.layer_starts)[cut])
    blocks, link_block = np.unique(np.ravel_multi_index(joined, extents), return_inverse=True)
    group, node, source_node = (np.ascontiguousarray(part) for part in np.unravel_index(blocks, extents))
    node, source_node = node + target.layer_starts[cut], source_node + source.layer_starts[cut]
    block_start = starts_of(target.paths.size[node])

    def right_rows(start: int, stop: int) -> Rows:
        rows = np.arange(start, stop)
        block = np.searchsorted(block_start, rows, "right") - 1
        return Rows(node[block], rows - block_start[block], source_node[block], group[block], 1)

    entries = half_matrix(right, int(block_start[-1]), right_rows, max(map(len, right_groups), default=0) + 1)
    return Factors(
        row_start - row_start[0],
        row_kind,
        links.indptr.astype(np.int64),
        link_source,
        link_block,
        links.data.astype(dtype),
        block_start,
        source.paths.size[source_node],
        entries.indptr.astype(np.int64),
        entries.indices.astype(np.int64),
        entries.data.astype(dtype),
    )


def rows_of(basis: ChargeBasis, cut: int) -> tuple[np.ndarray, np.ndarray]:
    """The kind of each row of a vector, and the offsets at which the rows start and the last one ends."""
    kinds = basis.prefix_ends(cut)
    return kinds, starts_of(basis.paths.size[kinds])


def _groups(terms: Sequence[Term], cut: int) -> tuple[list[list[Term]], list[list[Term]]]:
    """The terms of each A_k and each B_k: H_left ⊗ 1, and one product for each distinct left string."""
    diagonal = lru_cache(maxsize=None)(is_diagonal)
    left_only: list[Term] = []
    partners: defaultdict[tuple[String, bool, bool], list[Term]] = defaultdict(list)
    for string, coefficient in terms:
        split = sum(site < cut for site, _ in string)
        left, right = string[:split], string[split:]
        coefficient *= row_sign((string, coefficient))
        if right:
            # Diagonal blocks have a faster kernel, so they get groups of their own.
            partners[left, is_odd(right), all(diagonal(factor) for _, factor in right)].append((right, coefficient))
        else:
            left_only.append((left, coefficient))
    lefts: list[list[Term]] = [[(left, 1)] for left, _, _ in partners]
    rights = list(partners.values())
    return ([left_only, *lefts], [[((), 1)], *rights]) if left_only else (lefts, rights)
