"""The Kronecker product of sites."""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from kronket.algebra.site import Site
from kronket.errors import InputError, InputTypeError, OutOfRangeError, TooLargeError
from kronket.runtime.checks import whole_number

MOST_SITES = 1_000_000


class Space:
    """`Space(site, n)` is n sites alike, and `Space([site, ...])` any mix. Site 0 is the leftmost factor."""

    def __init__(self, sites: Site | Iterable[Site], n: int | None = None) -> None:
        cell = tuple(sites) if isinstance(sites, Iterable) else (sites,)
        for site in cell:
            if not isinstance(site, Site):
                raise InputTypeError(f"A space is made of sites such as Spin(1/2) or Fermion(), not of {site!r}.")
        if n is not None and not isinstance(sites, Site):
            raise InputError("Give either one site and their number, or a list of sites alone.")
        count = len(cell) if n is None else whole_number(n, "The number of sites")
        if count < 1:
            raise InputError(f"A space needs at least one site, not {count}.")
        if count > MOST_SITES:
            raise TooLargeError(f"A space has at most {MOST_SITES:,} sites, not {count:,}.")
        self.sites: tuple[Site, ...] = cell * (count // len(cell))
        self.fingerprint = hashlib.sha256(b"".join(site.fingerprint for site in self.sites)).digest()

    @cached_property
    def kinds(self) -> tuple[Site, ...]:
        """The distinct sites."""
        return tuple(dict.fromkeys(self.sites))

    @cached_property
    def dimensions(self) -> tuple[int, ...]:
        """The number of local states of each site."""
        return tuple(site.dimension for site in self.sites)

    @cached_property
    def dimension(self) -> int:
        return math.prod(size**count for size, count in Counter(self.dimensions).items())

    @cached_property
    def charge_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for site in self.kinds for name in site.charges))

    def site_index(self, site: Any) -> int:
        """`site` as an int, if there is such a site. Negative numbers do not wrap around."""
        index = site if type(site) is int else whole_number(site, "A site")
        if not 0 <= index < len(self.sites):
            raise OutOfRangeError(f"There is no site {index}: this space has sites 0 to {len(self.sites) - 1}.")
        return index

    def require_same(self, other: "Space", what: str) -> None:
        if self.fingerprint != other.fingerprint:
            raise InputError(f"{what} belong to different spaces: {self} and {other}.")

    def __len__(self) -> int:
        return len(self.sites)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        if len(self.kinds) == 1:
            return f"Space({self.sites[0]}, {len(self)})"
        runs = [f"[{site}] * {len(list(run))}" for site, run in itertools.groupby(self.sites)]
        return f"Space({' + '.join(runs if len(runs) <= 6 else [*runs[:5], '...'])})"
