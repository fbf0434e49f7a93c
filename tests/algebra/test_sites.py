import itertools

import numpy as np
import pytest

import kronket as kk


@pytest.mark.parametrize("spin", [0.5, 1, 1.5, 4])
def test_spins_obey_their_algebra(spin):
    x, y, z = (kk.Spin(spin).operators[name] for name in ("Sx", "Sy", "Sz"))
    np.testing.assert_allclose(x @ y - y @ x, 1j * z, atol=1e-14)
    np.testing.assert_allclose(x @ x + y @ y + z @ z, spin * (spin + 1) * np.eye(len(z)), atol=1e-14)
    assert z[0, 0] == spin


def test_bosons_are_truncated_ladders():
    site = kk.Boson(3).operators
    np.testing.assert_allclose(site["bdag"] @ site["b"], np.diag([0, 1, 2, 3]))
    np.testing.assert_allclose(site["b"] @ site["bdag"], np.diag([1, 2, 3, 0]))


def test_fermions_anticommute_across_any_sites():
    s = kk.operators(kk.Space([kk.Electron(), kk.Spin(1), kk.Fermion(), kk.Electron()]))
    modes = [s.c_up(0), s.c_dn(0), s.c(2), s.c_up(3), s.c_dn(3)]
    for (i, a), (j, b) in itertools.product(enumerate(modes), repeat=2):
        assert a * b + b * a == 0
        assert a * b.dagger() + b.dagger() * a == int(i == j)


def test_the_up_electron_is_created_leftmost():
    site = kk.Electron().operators
    assert (site["cdag_up"] @ site["cdag_dn"])[3, 0] == 1
    assert not (kk.Electron(False).operators["cdag_up"] @ kk.Electron(False).operators["cdag_dn"]).any()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: kk.Spin(0.3), "1/2, 1, 3/2"),
        (lambda: kk.Boson(0), "at least 1"),
        (lambda: kk.Boson(10**9), "at most"),
        (lambda: kk.Site({"a": np.eye(2)}, {"Q": [0, 1, 2]}), "must agree"),
        (lambda: kk.Site({"a": [[np.nan]]}), "nan"),
        (lambda: kk.Site({"a b": np.eye(2)}), "identifier"),
        (lambda: kk.Space(kk.Spin(), 0), "at least one"),
        (lambda: kk.Space(kk.Spin, 3), "made of sites"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(kk.KronketError, match=words):
        action()
