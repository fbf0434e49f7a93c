"""Whether a symmetry maps a set of configurations onto itself."""

from collections.abc import Mapping

import numpy as np

from kronket.algebra.site import Site
from kronket.errors import SymmetryError
from kronket.lattices.symmetry import Symmetry
from kronket.sectors.charge_basis import ChargeBasis
from kronket.sectors.orbits.encoding import Encoding


def require_invariant(generators: Mapping[Symmetry, complex], basis: ChargeBasis, listed: np.ndarray | None) -> None:
    sites = basis.space.sites
    for generator in generators:
        for index, image in enumerate(generator.images or ()):
            if sites[index] != sites[image]:
                raise SymmetryError(
                    f"{generator} moves site {index}, a {sites[index]}, onto site {image}, a {sites[image]}. "
                    "A symmetry may only exchange like sites."
                )
        if generator.flips:
            _require_flippable(generator, basis)
        if listed is not None:
            _require_closed_list(generator, basis, listed)


def flipped_states(site: Site) -> np.ndarray:
    """The local state that the spin flip makes of each."""
    assert site.spin_flip is not None
    return abs(site.spin_flip).argmax(axis=0)


def is_kept_by_flip(basis: ChargeBasis) -> bool:
    """Whether the spin flip keeps every configuration within the basis."""
    children = basis.paths.child.tolist()
    pairs = {(0, 0)}
    for site in basis.space.sites:
        moves = list(enumerate(flipped_states(site).tolist()))
        pairs = {(children[a][p], children[b][q]) for a, b in pairs for p, q in moves if children[a][p] >= 0}
        if any(b < 0 for _, b in pairs):
            return False
    return True


def describe_eigenvalue(value: complex) -> str:
    value = complex(value)
    return f"{value.real:+.0f}" if abs(value.imag) < 1e-6 else f"exp({np.angle(value) / np.pi:.4g}πi)"


def _require_flippable(generator: Symmetry, basis: ChargeBasis) -> None:
    for site in basis.space.kinds:
        if site.spin_flip is None:
            raise SymmetryError(f"The site {site} does not say how a spin flip acts on it. Give it a spin_flip matrix.")
    if not is_kept_by_flip(basis):
        charges = ", ".join(f"{name}={constraint.spelled()}" for name, constraint in basis.constraints.items())
        raise SymmetryError(
            f"{generator} reverses Sz, so it leads out of the states with {charges}. "
            "Use it with Sz=0, with a list such as Sz=[-1, 1], or without that charge."
        )


def _require_closed_list(generator: Symmetry, basis: ChargeBasis, listed: np.ndarray) -> None:
    encoding = Encoding(basis.space)
    images = moved_codes(generator, basis, listed)
    if not np.array_equal(np.sort(images), listed):
        missing = np.isin(images, listed).argmin()
        before, after = encoding.decode(np.array([listed[missing], images[missing]])).tolist()
        raise SymmetryError(f"{generator} maps the configuration {before} to {after}, which is not in the list.")


def moved_codes(symmetry: Symmetry, basis: ChargeBasis, codes: np.ndarray) -> np.ndarray:
    encoding = Encoding(basis.space)
    images = np.zeros_like(codes)
    for index, site in enumerate(basis.space.sites):
        states = codes >> encoding.shifts[index] & encoding.masks[index]
        states = flipped_states(site).astype(np.uint64)[states] if symmetry.flips else states
        images |= states << encoding.shifts[symmetry.images[index] if symmetry.images else index]
    return images
