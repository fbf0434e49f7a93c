"""Random tensors that obey a charge rule, each with its dense twin, in any storage."""

import numpy as np
import sparse
from hypothesis import strategies as st

from kronket.tensors import Charges, Tensor

STORAGES = ["dense", "sparse", "blocks"]
MODULI = [(None,), (2,), (3,), (None, 2)]


class Maker:
    """Gives a leg the same labels on every tensor, and reverses its direction on each new use."""

    def __init__(self, seed, moduli=(None,), is_complex=False, largest=4):
        self.random, self.moduli, self.is_complex = np.random.default_rng(seed), moduli, is_complex
        self.largest, self.known = largest, {}

    def charges(self, name):
        if name in self.known:
            self.known[name] = self.known[name].dual()
        else:
            labels = self.random.integers(-1, 2, (self.random.integers(1, self.largest + 1), len(self.moduli)))
            self.known[name] = Charges(labels, self.random.choice([1, -1]), self.moduli)
        return self.known[name]

    def tensor(self, legs, storage, charges=None, total=None):
        if not legs:
            T, array = self.tensor("iI", storage, {"i": self.charges("i"), "I": self.charges("i")}, 0)
            return T.trace("i", "I"), array.trace()
        charges = charges or {name: self.charges(name) for name in legs}
        flux = np.zeros(len(self.moduli), int)
        for name in legs:
            flux = flux[..., None, :] + charges[name].direction * charges[name].labels.reshape(len(charges[name]), -1)
        if total is None:
            total = self.random.choice(flux.reshape(-1, len(self.moduli)))
        allowed = ((flux - total) % [n or 1000 for n in self.moduli] == 0).all(axis=-1)
        array = self.random.normal(size=allowed.shape)
        if self.is_complex:
            array = array + 1j * self.random.normal(size=allowed.shape)
        array = np.asarray(array * allowed)
        if self.random.random() < 0.3:  # Some blocks are missing.
            array[0] = 0
        return stored(array, legs, storage, charges, total), array


def stored(array, legs, storage, charges=None, total=0):
    if storage == "blocks":
        return Tensor(array, list(legs), charges=charges, total_charge=total)
    return Tensor(sparse.COO.from_numpy(array, fill_value=0) if storage == "sparse" else array, list(legs))


def makers(largest=4):
    return st.builds(Maker, st.integers(0, 10**6), st.sampled_from(MODULI), st.booleans(), st.just(largest))


def dense(matrix):
    return (
        matrix
        if isinstance(matrix, np.ndarray)
        else matrix.todense()
        if isinstance(matrix, sparse.COO)
        else matrix.to_dense()
    )


def assert_close(actual, expected, tolerance=1e-12):
    actual = actual.to_dense() if isinstance(actual, Tensor) else np.asarray(actual)
    assert actual.shape == np.shape(expected)
    assert np.abs(actual - expected).max(initial=0) <= tolerance * max(1, np.abs(expected).max(initial=0))
