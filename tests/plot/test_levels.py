import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import kronket as kk


@pytest.fixture(autouse=True)
def closed_figures():
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


def test_one_magnon_follows_its_dispersion():
    H = kk.models.heisenberg(kk.lattices.chain(8, periodic=True), J=-1, h=0.1)
    (line,) = kk.plot.levels(kk.spectrum(H, 8, Sz=3)).lines
    k, energy = line.get_data()
    assert k == pytest.approx(np.arange(8) * np.pi / 4)
    assert energy == pytest.approx(-2.3 + 1 - np.cos(k))


def test_a_tower_of_states_is_a_line():
    H = kk.models.heisenberg(kk.lattices.chain(3, periodic=True), spin=1)
    x, energy = np.hstack([line.get_data() for line in kk.plot.levels(kk.spectrum(H, 27), "spin").lines])
    assert set(x) == {0, 2, 6, 12}
    assert energy == pytest.approx(x / 2 - 3)


def test_a_torus_names_its_momenta_and_spins():
    torus = kk.lattices.square(4, 2, periodic=True)
    ax = kk.plot.levels(kk.spectrum(kk.models.heisenberg(torus), 4, lattice=torus))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["S = 0", "S = 1"]
    assert ax.get_xticklabels()[int(ax.lines[1].get_xdata()[0])].get_text().split() == ["2", "1"]


@pytest.mark.parametrize(("against", "words"), [("momentum", "lattice="), ("spin", "SU"), ("energy", "against must")])
def test_a_missing_label_is_refused(against, words):
    with pytest.raises(kk.KronketError, match=words):
        kk.plot.levels(kk.spectrum(kk.models.ising(kk.lattices.chain(4))), against)
