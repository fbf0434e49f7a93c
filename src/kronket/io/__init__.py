"""HDF5 files: saved objects, and the checkpoints of long runs."""

from kronket.io.checkpoint import Checkpoint
from kronket.io.files import load, save

__all__ = ["Checkpoint", "load", "save"]
