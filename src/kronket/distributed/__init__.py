"""One vector over many MPI ranks. Every rank runs the same program, and makes the same calls in the same order."""

from kronket.distributed.checkpoint import RankCheckpoint
from kronket.distributed.distribution import distribute, gather, product_state
from kronket.distributed.failure import together

__all__ = ["RankCheckpoint", "distribute", "gather", "product_state", "together"]
