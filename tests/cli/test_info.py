import json
import math
from pathlib import Path

import pytest

from kronket.cli import main
from kronket.cli.built_in import BUILT_IN
from kronket.sectors.orbits.orbit_basis import OrbitBasis

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture
def info(capsys, monkeypatch):
    monkeypatch.setattr(OrbitBasis, "search", lambda *_: pytest.fail("A basis was listed."))

    def run(*arguments):
        assert main(["info", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_36_spins_are_counted(info):
    result = info(MODELS / "square_36.py")
    assert (result["group_order"], result["su2"], result["charges"]) == (576, True, {"Sz": None})
    assert sum(sector["dimension"] * sector["copies"] for sector in result["sectors"]) == math.comb(36, 18)
    assert result["model_sector"]["dimension"] == result["sectors"][0]["dimension"] == 15_804_956
    assert result["model_sector"]["matrix_bytes"] == pytest.approx(15_804_956 * 37 * 5, rel=0.05)


@pytest.mark.parametrize("name", ["xxz", "ising", "kitaev"])
def test_the_sectors_fill_the_space(info, name):
    result = info(name, "--set", *(["nx=2", "ny=3"] if name == "kitaev" else ["n=12", "h=0.1"]))
    assert sum(sector["dimension"] * sector["copies"] for sector in result["sectors"]) == 2**12


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_model_is_described(capsys, name):
    assert main(["info", name]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("charges", "total spin", "Permutation([", "states", "stored matrix"))


def test_a_lattice_labels_the_sectors_with_all_its_momenta(info):
    sectors = info("kitaev", "--set", "nx=2", "ny=3")["sectors"]
    assert {tuple(m) for sector in sectors for m in sector["momenta"]} == {(x, y) for x in range(2) for y in range(3)}
    assert all(sector["momentum"] in sector["momenta"] for sector in sectors)


@pytest.mark.parametrize(
    ("sector", "words"),
    [("H.space, {kk.Permutation([1, 2, 3, 0]): 1}", "SymmetryError"), ("kk.Space(kk.Fermion(), 4)", "and the sector")],
)
def test_a_sector_that_does_not_fit_the_hamiltonian_is_refused(tmp_path, capsys, sector, words):
    lines = ["import kronket as kk", "H = kk.models.heisenberg(kk.lattices.chain(4))"]
    (path := tmp_path / "model.py").write_text("\n".join([*lines, f"model = lambda: (H, kk.Sector({sector}))"]))
    assert main(["info", str(path)]) == 1
    assert words in capsys.readouterr().err


def test_a_model_past_64_bits(info, capsys):
    assert main(["info", "heisenberg", "--set", "n=100"]) == 0
    assert "not searched" in capsys.readouterr().out
    result = info("heisenberg", "--set", "n=100")
    assert (result["generators"], result["sectors"][0]["dimension"]) == ([], math.comb(100, 50))
