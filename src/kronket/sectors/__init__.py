"""Which states there are, and their index."""

from kronket.sectors.constraints import Mod
from kronket.sectors.sector import Sector

__all__ = ["Mod", "Sector"]
