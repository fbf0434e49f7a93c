import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from tensors.tensor_cases import STORAGES, Maker, assert_close, dense, makers, stored

from kronket.errors import InputError, NotHermitianError, TooLargeError
from kronket.runtime.memory import set_memory_limit
from kronket.tensors import Charges, Tensor, contract, eigh, lq, polar, qr, svd

all_storages = pytest.mark.parametrize("storage", STORAGES)
row_choices = st.lists(st.sampled_from("abcd"), unique=True)


def assert_isometry(T):
    matrix = dense(T.to_matrix("bond"))
    assert_close(matrix @ matrix.conj().T, np.eye(len(matrix)))


def rebuilt(result):
    return contract(result.U.scaled("bond", result.S), result.Vh)


def diagonal(values, storage):
    labels = Charges(np.arange(len(values)) % 2)
    return stored(np.diag(values), "ij", storage, {"i": labels, "j": labels.dual()})


@all_storages
@given(makers(), row_choices)
def test_qr_and_lq(storage, maker, rows):
    T, array = maker.tensor("abcd", storage)
    (Q, R), (L, Q2) = qr(T, rows), lq(T, rows)
    for left, right, isometry, triangle in ((Q, R, Q, R), (L, Q2, Q2, L)):
        assert left.legs == (*rows, "bond") and left.storage == right.storage == storage
        assert_close(contract(left, right).permute(*"abcd"), array)
        assert_isometry(isometry)
        if storage == "dense":
            matrix = triangle.to_matrix("bond")
            assert not np.tril(matrix, -1).any() and (matrix.diagonal() == abs(matrix.diagonal())).all()


@all_storages
def test_qr_is_the_one_from_cholesky(storage):
    charges = {"i": Charges(np.arange(9) // 3), "j": Charges(np.arange(6) // 2, -1)}
    T, array = Maker(3, is_complex=True).tensor("ij", storage, charges, 0)
    assert_close(qr(T, "i").R, scipy.linalg.cholesky(array.conj().T @ array))


@all_storages
@given(makers(), row_choices, st.none() | st.integers(1, 5))
def test_svd_agrees_with_lapack(storage, maker, rows, max_rank):
    T, array = maker.tensor("abcd", storage)
    expected = np.linalg.svd(Tensor(array, T.legs).to_matrix(rows), compute_uv=False)
    result = svd(T, rows, max_rank)
    assert len(result.S) >= min(max_rank or 99, np.count_nonzero(expected > 1e-12))
    assert_close(result.S, expected[: min(len(result.S), max_rank or 99)])
    assert_isometry(result.U)
    assert_isometry(result.Vh)
    assert_close(result.truncation_error, np.linalg.norm(expected[len(result.S) :]))
    assert_close((T - rebuilt(result)).norm(), result.truncation_error)


@all_storages
@given(makers(), st.none() | st.integers(1, 5))
def test_eigh_agrees_with_lapack(storage, maker, max_rank):
    charges = {name: maker.charges(name.lower()) for name in "abAB"}
    T, array = maker.tensor("abAB", storage, charges, 0)
    T += T.conj().rename(a="A", b="B", A="a", B="b")
    matrix = array.reshape(np.prod(array.shape[:2]), -1)
    expected = np.linalg.eigvalsh(matrix + matrix.conj().T)
    values, V, error = eigh(T.permute(*"BaAb"), ["a", "b"], ["A", "B"], max_rank=max_rank)
    assert (np.diff(values) >= 0).all()
    assert_close(np.sort(abs(values)), np.sort(abs(expected))[-(max_rank or 99) :])
    assert_isometry(V)
    assert_close((T - contract(V.scaled("bond", values), V.conj().rename(a="A", b="B"))).norm(), error)


@all_storages
@given(makers(), row_choices.filter(lambda rows: len(rows) < 4))
def test_polar_agrees_with_scipy(storage, maker, rows):
    T, array = maker.tensor("abcd", storage)
    U, P = polar(T, rows)
    assert_close(contract(U, P).permute(*"abcd"), array)
    assert_close(dense(P.to_matrix("bond")), scipy.linalg.polar(Tensor(array, T.legs).to_matrix(rows))[1])
    u = dense(U.to_matrix(rows))
    assert_close(u @ u.conj().T @ u, u)


@pytest.mark.parametrize("directions", list(itertools.product([1, -1], repeat=3)))
def test_z3_charges_do_not_go_stale(directions):
    charges = {name: Charges([0, 1, 2, 1], sign, 3) for name, sign in zip("abc", directions, strict=True)}
    T, array = Maker(0, (3,)).tensor("abc", "blocks", charges, 1)
    U, S, Vh, _ = svd(T, ["c", "a"])
    for left, right in (qr(T, ["c", "a"]), lq(T, "b"), (U.scaled("bond", S), Vh)):
        left, right = (stored(F.to_dense(), F.legs, "blocks", F.charges, F.total_charge) for F in (left, right))
        assert_close(contract(left, right).permute(*"abc"), array)
        assert contract(left, right).total_charge == 1


@all_storages
@pytest.mark.parametrize("scale", [1, 1e-200])
@pytest.mark.parametrize(
    ("options", "rank"),
    [
        ({"max_rank": 2}, 2),
        ({"max_rank": 2, "keep_multiplets": True}, 1),
        ({"max_rank": 4, "keep_multiplets": True}, 4),
        ({"cutoff": 0.1}, 4),
        ({"cutoff": 0.5}, 1),
        ({"max_discarded_weight": 0.1}, 3),
        ({"max_discarded_weight": 0.1, "keep_multiplets": True}, 4),
        ({"max_discarded_weight": 0.1, "max_rank": 3, "keep_multiplets": True}, 1),
    ],
)
def test_truncation_rules(storage, scale, options, rank):
    values = np.array([3, 1, 1, 1 - 1e-12, 0.01])
    result = svd(diagonal(scale * values[::-1], storage), "i", **options)
    assert_close(result.S / scale, values[:rank])
    assert_close(result.truncation_error / scale, np.linalg.norm(values[rank:]))


def with_spectrum(values, dtype):
    random = np.random.default_rng(0)
    u, v = (np.linalg.qr(random.normal(size=(n, 2 * len(values))).view(dtype)[:, : len(values)])[0] for n in (400, 360))
    return (u * values) @ v.conj().T


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "values",
    [
        0.7 ** np.arange(360),
        10.0 ** (-3 * np.arange(50)),
        np.repeat(0.5 ** np.arange(60), 6),
        np.ones(3),
        np.zeros(3),
        np.linspace(1, 0.5, 360),
        np.ones(360),
    ],
)
def test_few_values_need_no_full_svd(values, dtype, monkeypatch):
    T, sizes, full_svd = Tensor(1e-30 * with_spectrum(values, dtype), ["i", "j"]), [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda a, **options: sizes.append(min(a.shape)) or full_svd(a, **options))
    result = svd(T, "i" if dtype is float else "j", max_rank=8)
    assert max(sizes) < 200
    assert_close(result.S / 1e-30, np.append(values, np.zeros(8))[:8], 2e-14)
    assert_close(result.truncation_error / 1e-30, np.linalg.norm(values[8:]), 1e-13)
    assert_close((T - rebuilt(result)).norm() / 1e-30, np.linalg.norm(values[8:]), 1e-13)
    assert_isometry(result.U)
    assert_isometry(result.Vh)


def test_few_values_on_a_flat_floor_far_below_the_largest():
    """Neither the Krylov space nor A†A resolves these."""
    values = np.append(1, np.linspace(2e-9, 1e-9, 359))
    assert_close(svd(Tensor(with_spectrum(values, float), ["i", "j"]), "j", 40).S, values[:40], 1e-15)


def test_few_values_of_a_sparse_matrix_that_is_too_large_to_be_dense():
    values = 1 / np.arange(1, 20_001)
    T = Tensor(scipy.sparse.diags_array(values), ["i", "j"])
    set_memory_limit(2e8)
    result = svd(T, "i", max_rank=2)
    assert_close([*result.S, result.truncation_error], [1, 0.5, np.linalg.norm(values[2:])])
    with pytest.raises(TooLargeError):
        svd(T, "i")


def test_the_sure_drivers_take_over(monkeypatch):
    def fail(*arguments, **options):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", fail)
    monkeypatch.setattr(np.linalg, "eigh", fail)
    T = diagonal(np.array([1.0, -2, 1, 1]), "blocks")
    assert_close(svd(T, "i").S, [2, 1, 1, 1])
    assert_close(eigh(T, "i").values, [-2, 1, 1, 1])


def test_the_bond_takes_a_free_name():
    Q = qr(diagonal(np.ones(2), "dense"), "i").Q
    assert qr(Q, "i").R.legs == ("bond2", "bond")
    with pytest.raises(InputError, match="leg 'i' already"):
        qr(Q, "i", bond="i")


def test_refusals():
    with pytest.raises(NotHermitianError):
        eigh(Tensor([[1, 2j], [2j, -1]], ["i", "j"]), "i")
    spin = Charges([0, 1])
    with pytest.raises(NotHermitianError):
        eigh(stored(np.diag([1.0], -1), "ij", "blocks", {"i": spin, "j": spin.dual()}, 1), "i")
    with pytest.raises(InputError, match="no whole multiplet"):
        svd(diagonal(np.ones(3), "blocks"), "i", 2, keep_multiplets=True)
    for options in ({"max_rank": 0}, {"cutoff": -1}, {"max_discarded_weight": 1}):
        with pytest.raises(InputError, match=next(iter(options))):
            svd(diagonal(np.ones(3), "dense"), "i", **options)
    array = np.eye(2)
    T = Tensor(array, ["i", "j"])
    array[0, 0] = np.nan
    with pytest.raises(InputError, match="NaN"):
        svd(T, "i")


@all_storages
@given(makers(), row_choices)
def test_the_results_of_svd_contract_as_they_are(storage, maker, rows):
    T, array = maker.tensor("abcd", storage)
    U, S, Vh, _ = svd(T, rows)
    assert_close(contract(U, S, Vh).permute(*T.legs), array)
    assert_close(contract(Vh, np.sqrt(S), np.sqrt(S), U).permute(*T.legs), array)


def test_weights_need_one_leg_to_stand_on():
    T = Tensor(np.eye(2), ["i", "j"])
    U, S, Vh, _ = svd(T, "i")
    for operands in [(U, S), (S, Vh), (T, S, T)]:
        with pytest.raises(InputError, match="exactly one leg"):
            contract(*operands)
