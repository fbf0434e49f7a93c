import math

import numpy as np
import pytest
from matrices.samples import assert_close, heisenberg_chain

from kronket.errors import InputError
from kronket.matrices import BlockMatrix, CSRMatrix, Partition


def test_a_chain_splits_by_magnetization():
    H, Sz = heisenberg_chain(10, periodic=False)
    B, dense = CSRMatrix.from_scipy(H).to_blocks(Sz), H.toarray()
    assert {q: block.shape[0] for q, block in B.blocks.items()} == {n - 5: math.comb(10, n) for n in range(11)}
    assert B.is_block_diagonal()
    assert_close(B, dense)
    assert_close(B.sorted(), dense[B.rows.order][:, B.rows.order])
    assert_close(B.sorted().to_dense()[B.rows.inverse][:, B.rows.inverse], dense)


def test_blocks_off_the_diagonal():
    up = np.ones((1, 2))
    raising = BlockMatrix({(1, 0): up, (0, -1): up.T}, Partition({-1: 1, 0: 2, 1: 1}, [3, 1, 2, 0]), charges=["Sz"])
    assert_close(raising, np.kron([[0, 1], [0, 0]], np.eye(2)) + np.kron(np.eye(2), [[0, 1], [0, 0]]))
    assert raising.blocks[1, 0] is up
    assert not raising.is_hermitian()
    assert (raising + raising.H).is_hermitian()
    commutator = raising @ raising.H - raising.H @ raising
    assert (set(commutator.blocks), commutator.charges) == ({-1, 0, 1}, ("Sz",))
    assert_close(commutator, np.diag([2, 0, 0, -2]))


def test_labels_of_several_charges():
    B = CSRMatrix.from_dense([[1, 0, 2], [0, 3, 4], [0, 0, 5]]).to_blocks([(1, 0.5), (0, 0), (1, 0.5)])
    assert set(B.blocks) == {(0, 0), (1, 0.5), ((0, 0), (1, 0.5))}
    assert_close(B.blocks[1, 0.5], [[1, 2], [0, 5]])


def test_a_block_of_rounding_errors_does_not_spoil_hermiticity():
    assert BlockMatrix({0: [[1.0]], 1: [[0, 1e-17], [0, 0]]}).is_hermitian()


@pytest.mark.parametrize(
    ("job", "culprit"),
    [
        (lambda: BlockMatrix({0: np.eye(2)}, {0: 3}), r"\(3, 3\)"),
        (lambda: BlockMatrix({(0, 7): np.eye(2)}, {0: 2}), r"\(0, 7\)"),
        (lambda: BlockMatrix({0: [[1]], (0, 0): [[1]]}, {0: 1}), "twice"),
        (lambda: Partition({0: 2}, [1, 1]), "once"),
        (lambda: CSRMatrix.from_dense(np.eye(2)).to_blocks([0]), "1 row"),
    ],
)
def test_misfits_are_refused(job, culprit):
    with pytest.raises(InputError, match=culprit):
        job()
