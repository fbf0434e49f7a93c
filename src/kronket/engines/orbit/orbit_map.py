"""An operator between two sectors, of which one or both have symmetries or a list, as a linear map."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from kronket.algebra.grading import graded_terms
from kronket.algebra.operator import Operator
from kronket.engines.orbit.stored_rows import StoredRows, add_adjoint_product, make_rows, multiply_rows
from kronket.engines.orbit.transitions import Transitions, make_transitions
from kronket.engines.packed_terms import are_real
from kronket.engines.sector_map import SectorMap
from kronket.matrices.csr import CSRMatrix
from kronket.matrices.indexing import index_dtype
from kronket.runtime.memory import available_memory, require_memory
from kronket.runtime.progress import Progress
from kronket.runtime.threads import parallel_map, split_range
from kronket.sectors.sector import Sector

Span = tuple[int, int]

_MOST_ENTRIES = 1 << 20
_MOST_IMAGES = 1 << 29


class OrbitMap(SectorMap):
    """The operator must carry the source's symmetries over to the target. Rows are kept while `memory` lasts."""

    def __init__(self, operator: Operator, source: Sector, target: Sector, memory: int | None) -> None:
        self.terms = [term[:2] for term in graded_terms(operator, source.charge_basis.grading)]
        super().__init__(operator, source, target, float if are_real(self.terms) and source.group.is_real else complex)
        self._memory = self._room = memory
        self._kept: dict[Span, StoredRows] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts without rows, as a lock cannot be pickled."""
        return OrbitMap, (self.operator, self.source, self.target, self._memory)

    @property
    def nbytes(self) -> int:
        """The size of the rows that are kept."""
        return sum(rows.nbytes for rows in list(self._kept.values()))

    def multiply_add(self, x: np.ndarray, y: np.ndarray, alpha: float = 1.0, beta: float = 0.0) -> float:
        self._require_fitting(x, y)
        spans, facing = self.spans, x if len(x) == len(y) else x[:0]
        with Progress("Product", len(spans), "chunk") as progress:

            def run(span: Span) -> float:
                progress.advance()
                part = slice(*span)
                return multiply_rows(self.rows(span), x, y[part], float(alpha), float(beta), facing[part])

            return float(sum(parallel_map(run, spans)))

    @cached_property
    def spans(self) -> list[Span]:
        """The chunks of rows. Everything that the threads share is built here, before they start."""
        source = self.source.orbit_basis
        _ = source.lookup, self.target.orbit_basis.codes
        entries = min(_MOST_ENTRIES, _MOST_IMAGES // source.action.padded_order)
        longest = entries // self._transitions.most_entries
        return split_range(self.shape[0], longest // 8, longest)

    def rows(self, span: Span) -> StoredRows:
        if (rows := self._kept.get(span)) is not None:
            return rows
        target, part = self.target.orbit_basis, slice(*span)
        # Relative to its whole group, which may be smaller than the source's, a stabilizer weighs more.
        sizes = target.stabilizer_sizes[part] * (len(self.source.group) / len(self.target.group))
        rows = make_rows(self._transitions, self.source.orbit_basis, target.codes[part], sizes, self.dtype == float)
        with self._lock:
            self._room = available_memory() // 2 if self._room is None else self._room
            if rows.nbytes <= self._room and span not in self._kept:
                self._room -= rows.nbytes
                self._kept[span] = rows
        return rows

    def to_csr(self) -> CSRMatrix:
        spans = self.spans
        pieces: list[StoredRows] = []
        size = 0
        for first in range(0, len(spans), 64):
            pieces += parallel_map(self.rows, spans[first : first + 64])
            size += sum(len(piece.value_index) for piece in pieces[first:])
            expected = size * len(spans) // len(pieces)
            need = expected * (self.dtype.itemsize + 4) + (expected - size) * 5
            require_memory(need, f"A matrix of about {expected:,} entries", "linear_operator() needs less.")
        width = index_dtype(*self.shape, size)
        data, indices, indptr = np.empty(size, self.dtype), np.empty(size, width), np.zeros(self.shape[0] + 1, width)
        for (start, stop), piece in zip(spans, pieces, strict=True):
            part = piece.to_scipy(self.shape[1])
            part.sum_duplicates()
            part.eliminate_zeros()
            indptr[start : stop + 1] = part.indptr + (offset := int(indptr[start]))
            data[offset : indptr[stop]], indices[offset : indptr[stop]] = part.data, part.indices
        return CSRMatrix.adopt(
            data[: indptr[-1]], indices[: indptr[-1]], indptr, self.shape, self.is_hermitian() or None
        )

    @cached_property
    def _transitions(self) -> Transitions:
        return make_transitions(self.terms, self.source.orbit_basis)

    def _adjoint(self) -> SectorMap:
        return self if self.is_hermitian() else AdjointMap(self)


class AdjointMap(SectorMap):
    """The adjoint of an `OrbitMap`, from the same rows. It can lead into a sector with more symmetries."""

    def __init__(self, forward: OrbitMap) -> None:
        super().__init__(forward.operator.dagger(), forward.target, forward.source, forward.dtype)
        self._forward = forward

    def multiply_add(self, x: np.ndarray, y: np.ndarray, alpha: float = 1.0, beta: float = 0.0) -> float:
        self._require_fitting(x, y)
        y[:] = beta * y if beta else 0
        spans = self._forward.spans
        for first in range(0, len(spans), 8):
            these = spans[first : first + 8]
            for span, rows in zip(these, parallel_map(self._forward.rows, these), strict=True):
                add_adjoint_product(rows, x[slice(*span)], y, float(alpha))
        return float(np.vdot(x, y).real) if len(x) == len(y) else 0.0

    def to_csr(self) -> CSRMatrix:
        return self._forward.to_csr().H

    def _adjoint(self) -> SectorMap:
        return self._forward
