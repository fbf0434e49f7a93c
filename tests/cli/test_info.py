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


def test_a_model_past_64_bits(info):
    result = info("heisenberg", "--set", "n=100")
    assert (result["generators"], result["sectors"][0]["dimension"]) == ([], math.comb(100, 50))
