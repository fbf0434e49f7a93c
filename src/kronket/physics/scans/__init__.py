"""Many problems of one kind."""

from kronket.physics.scans.disorder import DisorderAverage, disorder_average
from kronket.physics.scans.parameters import Scan, scan

__all__ = ["DisorderAverage", "Scan", "disorder_average", "scan"]
