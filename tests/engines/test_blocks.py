import math

import numpy as np
import twin
from hypothesis import given, settings
from hypothesis import strategies as st

import kronket as kk


@settings(max_examples=60)
@given(st.data())
def test_blocks_rebuild_the_matrix(data):
    space = data.draw(twin.spaces(64))
    operator, full = data.draw(twin.pairs(space, most_terms=3))
    np.testing.assert_allclose(kk.block_matrix(operator).to_dense(), full, atol=1e-12)
    np.testing.assert_allclose(
        kk.block_matrix(operator + operator.dagger()).to_dense(), full + full.conj().T, atol=1e-12
    )


def test_the_xxz_chain_has_eleven_blocks():
    B = kk.block_matrix(kk.models.xxz(kk.lattices.chain(10), Jz=0.5))
    assert {label: block.shape[0] for label, block in B.blocks.items()} == {n - 5: math.comb(10, n) for n in range(11)}


def test_a_raising_operator_lies_off_the_diagonal():
    s = kk.operators(kk.Space(kk.Spin(1 / 2), 4))
    assert set(kk.block_matrix(sum(s.Sp(i) for i in range(4))).blocks) == {(-1, -2), (0, -1), (1, 0), (2, 1)}


def test_parities_and_combined_charges_are_found():
    s = kk.operators(kk.Space([kk.Spin(1 / 2), kk.Boson(5)]))
    jaynes_cummings = kk.block_matrix(s.Sp(0) * s.b(1) + s.Sm(0) * s.bdag(1))
    assert (jaynes_cummings.charges, len(jaynes_cummings.blocks)) == (("N+Sz",), 7)
    assert len(kk.block_matrix(s.X(0) * (s.b(1) + s.bdag(1))).blocks) == 2
    spins = kk.operators(kk.Space(kk.Spin(1 / 2), 5))
    assert len(kk.block_matrix(sum(spins.X(i) * spins.X(i + 1) + spins.Z(i) for i in range(4))).blocks) == 2
