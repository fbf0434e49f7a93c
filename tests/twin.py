"""The slow, obvious twin of the engines: dense matrices from numpy.kron, and strategies that draw them."""

import itertools
import math
from functools import reduce

import numpy as np
from hypothesis import strategies as st

import kronket as kk

CLOCK = kk.Site(
    {"shift": np.roll(np.eye(3), 1, 0), "phase": np.diag(np.exp(2j * np.pi * np.arange(3) / 3))}, {"Q": [0, 1, 2]}
)
SITES = [kk.Spin(1 / 2), kk.Spin(1), kk.Boson(2), kk.Fermion(), kk.Electron(), kk.Electron(False), CLOCK]
COEFFICIENTS = st.sampled_from([1.0, -0.5, 0.3, 2.25, 1j, 0.7 - 0.2j])


def local(space, name, index):
    """A site's matrix on the whole space, with a Jordan-Wigner string if it is odd."""
    site = space.sites[index]
    matrix = site.operators[name]
    is_odd = matrix[site.parity[:, None] != site.parity].any()
    before = [np.diag((-1.0) ** (other.parity * is_odd)) for other in space.sites[:index]]
    return reduce(np.kron, [*before, matrix, *map(np.eye, space.dimensions[index + 1 :])])


def configurations(space):
    return np.array(list(itertools.product(*map(range, space.dimensions))))


def charge(space, name):
    """The charge of every state of the whole space."""
    values = [np.array(site.charges.get(name, [0] * site.dimension), float) for site in space.sites]
    return reduce(np.add.outer, values).ravel()


def selected(space, charges):
    """The indices, in the whole space, of the states with these charges."""
    keep = np.ones(space.dimension, bool)
    for name, wanted in charges.items():
        values = charge(space, name)
        keep &= (
            np.isin(values % wanted.modulus, wanted.value) if isinstance(wanted, kk.Mod) else np.isin(values, wanted)
        )
    return np.flatnonzero(keep)


def unitary(space, symmetry):
    """The matrix of a symmetry, one configuration at a time."""
    images = list(symmetry.images or range(len(space)))
    matrix = np.zeros((space.dimension, space.dimension))
    for column, states in enumerate(configurations(space)):
        odd = [image for image, site, state in zip(images, space.sites, states, strict=True) if site.parity[state]]
        moved = np.empty_like(states)
        moved[images] = states
        matrix[np.ravel_multi_index(moved, space.dimensions), column] = (-1) ** sum(
            a > b for a, b in itertools.combinations(odd, 2)
        )
    return matrix @ reduce(np.kron, [site.spin_flip for site in space.sites]) if symmetry.flips else matrix


def embedding(sector):
    """The basis states of a sector as columns in the whole space."""
    return (
        np.array([kk.State(sector, unit).to_full() for unit in np.eye(sector.dimension)])
        .reshape(-1, sector.space.dimension)
        .T
    )


def random_vector(size, seed=0, real=False):
    rng = np.random.default_rng(seed)
    return rng.normal(size=size) if real else rng.normal(size=size) + 1j * rng.normal(size=size)


def random_state(sector, seed=0, real=False):
    return kk.State(sector, random_vector(sector.dimension, seed, real)).normalized()


@st.composite
def spaces(draw, largest=200):
    sites = draw(st.lists(st.sampled_from(SITES), min_size=1, max_size=6))
    while math.prod(site.dimension for site in sites) > largest:
        sites.pop()
    return kk.Space(sites)


@st.composite
def recipes(draw, space, most_terms=5, most_factors=4):
    """A list of (coefficient, [(name, site), ...])."""
    factors = st.sampled_from([(name, index) for index, site in enumerate(space.sites) for name in site.operators])
    return draw(
        st.lists(st.tuples(COEFFICIENTS, st.lists(factors, max_size=most_factors)), min_size=1, max_size=most_terms)
    )


def build(space, recipe):
    """An operator and its matrix."""
    s = kk.operators(space)
    operator = sum(
        c * math.prod((getattr(s, name)(i) for name, i in factors), start=s.identity()) for c, factors in recipe
    )
    identity = np.eye(space.dimension)
    return operator, sum(c * reduce(np.matmul, (local(space, *f) for f in factors), identity) for c, factors in recipe)


def pairs(space, **sizes):
    return recipes(space, **sizes).map(lambda recipe: build(space, recipe))


@st.composite
def charges(draw, space):
    """Constraints that some state meets."""
    state = draw(st.integers(0, space.dimension - 1))
    chosen = {}
    for name in space.charge_names:
        value = charge(space, name)[state]
        wanted = draw(st.sampled_from([None, value, value, [value, value + 1], kk.Mod(value, 2)]))
        if wanted is not None:
            chosen[name] = wanted
    return chosen
