"""Stored matrices in a file."""

from functools import partial

from kronket.io.kinds.kind import kind
from kronket.matrices import (
    BandedMatrix,
    BlockMatrix,
    CSRMatrix,
    KroneckerProduct,
    KroneckerSum,
    Partition,
    ToeplitzMatrix,
)

KINDS = [
    kind("CSRMatrix", CSRMatrix, "data indices indptr shape", build=partial(CSRMatrix, copy=False)),
    kind("BandedMatrix", BandedMatrix, "diagonals shape"),
    kind("ToeplitzMatrix", ToeplitzMatrix, "column row"),
    kind("Partition", Partition, "sizes order", lambda side: (side.sizes, None if side.is_sorted else side.order)),
    kind("BlockMatrix", BlockMatrix, "blocks rows columns charges"),
    kind("KroneckerProduct", KroneckerProduct, "factors", build=lambda factors: KroneckerProduct(*factors)),
    kind(
        "KroneckerSum",
        KroneckerSum,
        "factors potential",
        build=lambda factors, potential: KroneckerSum(*factors, potential=potential),
    ),
]
