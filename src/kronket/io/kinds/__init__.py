"""The table of everything that a file can hold. Reading builds nothing that is not listed here."""

from kronket.io.kinds import algebra, matrices, plain, records, states, tensors

KINDS = {kind.name: kind for part in (plain, algebra, states, matrices, tensors, records) for kind in part.KINDS}
