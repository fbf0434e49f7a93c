import pickle

import numpy as np
import pytest
import scipy.sparse
import sparse
from hypothesis import given
from hypothesis import strategies as st
from tensors.tensor_cases import STORAGES, Maker, assert_close, dense, makers, stored

from kronket.errors import ConservationError, InputError, KronketError, TooLargeError
from kronket.matrices import BlockMatrix
from kronket.tensors import Charges, Tensor

all_storages = pytest.mark.parametrize("storage", STORAGES)
orders = st.permutations("abcd")
SPIN = Charges([0.5, -0.5])


def reordered(array, order):
    return np.einsum(f"abcd->{''.join(order)}", array)


@all_storages
@given(makers(), orders, st.integers(0, 4))
def test_to_matrix_and_back(storage, maker, order, count):
    T, array = maker.tensor("abcd", storage)
    assert_close(T.permute(*order), reordered(array, order))
    rows, columns = order[:count], order[count:]
    matrix = T.to_matrix(rows, columns)
    assert isinstance(matrix, {"dense": np.ndarray, "sparse": sparse.COO, "blocks": BlockMatrix}[storage])
    expected = reordered(array, order)
    assert_close(dense(matrix), expected.reshape(int(np.prod(expected.shape[:count])), -1))
    for form in (matrix, dense(matrix)):
        back = Tensor.from_matrix(form, rows, columns, like=T)
        assert (back.legs, back.storage, back.charges) == (T.legs, storage, T.charges)
        assert_close(back, array)


@all_storages
@given(makers(), orders)
def test_nested_fusion_is_undone_exactly(storage, maker, order):
    T, array = maker.tensor("abcd", storage)
    fused = T.fuse(x=order[:2]).fuse(y=(order[2], "x"))
    expected = reordered(array, [order[2], *order[:2], order[3]])
    assert_close(fused.permute("y", order[3]), expected.reshape(-1, expected.shape[-1]))
    back = fused.split("y").split("x").permute(*"abcd")
    assert back.charges == T.charges and np.array_equal(back.to_dense(), array)


@all_storages
@given(makers())
def test_a_plain_leg_splits_into_given_parts(storage, maker):
    T, array = maker.tensor("abc", storage)
    fused = T.fuse(x=("a", "b"))
    plain = stored(fused.to_dense(), "xc", storage, fused.charges, fused.total_charge)
    parts = T.charges or dict(zip(T.legs, T.shape, strict=True))
    assert_close(plain.split("x", a=parts["a"], b=parts["b"]), array)
    assert_close(plain + fused, 2 * fused.to_dense())
    assert_close((fused + plain).split("x"), 2 * array)


@all_storages
@given(makers(), orders, st.sampled_from(STORAGES))
def test_arithmetic(storage, maker, order, other_storage):
    model, a = maker.tensor("abcd", "blocks")
    A = model.stored_as(storage)
    B, b = maker.tensor("abcd", other_storage, model.charges, model.total_charge)
    assert_close(np.float64(2) * A - B.permute(order) / 4j, 2 * a - b / 4j)
    assert_close(sum([A, -B, A]), 2 * a - b)
    assert_close(A.conj(), a.conj())
    assert A.norm() == pytest.approx(np.linalg.norm(a))
    weights = maker.random.normal(size=(a.shape[3], a.shape[1]))
    scaled = A.fuse(x=("d", "b")).scaled("x", weights.ravel()).split("x").permute(*"abcd")
    assert_close(scaled, np.einsum("abcd,db->abcd", a, weights))


@all_storages
@given(makers())
def test_traces(storage, maker):
    charges = {name: maker.charges(name.lower()) for name in "abcBA"}
    T, array = maker.tensor("abcBA", storage, charges)
    assert_close(T.trace("b", "B"), np.einsum("abcbA->acA", array))
    assert_close(T.trace(["a", "B"], ["A", "b"]), np.einsum("abcba->c", array))
    assert_close(T.fuse(x=("a", "b"), y=("A", "B")).trace("x", "y"), np.einsum("abcba->c", array))


@given(makers(), st.permutations(STORAGES))
def test_conversions(maker, route):
    model, array = maker.tensor("abc", "blocks")
    T = model = model.fuse(x=("a", "b"))
    for storage in route:
        T = T.stored_as(storage, *((model.charges, model.total_charge) if storage == "blocks" else ()))
        assert T.storage == storage
        assert np.array_equal(T.to_sparse().todense(), array.reshape(T.shape))
    assert_close(Tensor.from_blocks(model.blocks, model.charges, model.total_charge), model.to_dense())
    assert_close(pickle.loads(pickle.dumps(model)), model.to_dense())


@all_storages
def test_data_and_labels_follow_a_three_cycle(storage):
    array = np.arange(24.0).reshape(2, 3, 4)
    T = stored(array, "abc", storage, {name: Charges([0] * n) for name, n in zip("abc", array.shape, strict=True)})
    cycled = T.permute("b", "c", "a")
    assert (cycled.legs, cycled.shape) == (("b", "c", "a"), (3, 4, 2))
    assert cycled.to_dense()[2, 1, 1] == array[1, 2, 1]
    assert T.rename(a="b", b="a").legs == ("b", "a", "c")


def test_no_copy_is_made_when_none_is_needed():
    array = np.zeros((2, 3, 4))
    T = Tensor(array, ["a", "b", "c"])
    views = [T.permute("c", "a", "b").to_dense(), T.to_matrix("c"), T.fuse(x=("c", "a")).split("x").conj().to_dense()]
    assert all(np.shares_memory(view, array) for view in views)


def test_block_matrix_labels():
    hop = Tensor(np.diag([1.0, 2.0, 3.0]), ["i", "j"], charges={"i": Charges([1, 0, 1]), "j": Charges([1, 0, 1], -1)})
    matrix = hop.to_matrix("i")
    assert matrix.is_block_diagonal()
    assert {label: block.tolist() for label, block in matrix.blocks.items()} == {0: [[2]], 1: [[1, 0], [0, 3]]}


def test_other_forms_of_input():
    assert Charges(np.float32([1 / 3, 0.5])) == Charges([1 / 3, 1 / 2])
    expected = np.array([[0.0, 1.0], [2.0, 0.0]])
    duplicates = scipy.sparse.coo_array(([1, 1, 1], ([0, 1, 1], [1, 0, 0])))
    for form in ([[0, 1], [2, 0]], expected.astype(np.float32), duplicates, sparse.DOK.from_numpy(expected)):
        T = Tensor(form, np.array(["i", "j"]))
        assert T.dtype == float and T.legs == ("i", "j") and np.array_equal(T, expected)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_units(scale):
    assert Tensor(np.full((2, 2), scale), ["i", "j"]).norm() == pytest.approx(2 * scale, abs=0)
    noisy = scale * np.array([[1e-17, 1], [1, 0]])
    assert len(Tensor(noisy, ["i", "j"], charges={"i": SPIN, "j": SPIN}).blocks) == 2
    with pytest.raises(ConservationError, match=r"index \(1, 1\).*charge -1"):
        Tensor(scale * np.array([[0, 1], [1, 1e-9]]), ["i", "j"], charges={"i": SPIN, "j": SPIN})


def test_a_huge_tensor_costs_what_it_stores():
    labels = Charges(np.arange(100_000))
    T = Tensor(scipy.sparse.eye_array(100_000), ["i", "j"], charges={"i": labels, "j": labels.dual()})
    assert T.trace("i", "j").item() == 100_000
    with pytest.raises(TooLargeError):
        T.to_dense()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda T: T.permute("a", "b", "z"), "no leg 'z'"),
        (lambda T: T.permute("a", "b"), "'c' is missing"),
        (lambda T: T.to_matrix(["a", "a"]), "'a' is given twice"),
        (lambda T: T.to_matrix("a", "b"), "'c' is neither"),
        (lambda T: T.rename(a="b"), "'b' would occur twice"),
        (lambda T: T.fuse(x=("a", "b"), y=("b", "c")), "'b' is given twice"),
        (lambda T: T.fuse(x=("a", "b")).rename(c="a").split("x"), "'a' would occur twice"),
        (lambda T: T.split("a"), "'a' was not made by fuse"),
        (lambda T: T.split("c", x=2, y=3), "'c' has dimension 4.*multiply to 6"),
        (lambda T: T.trace("a", "b"), "'b' has dimension 3.*'a' has dimension 2"),
        (lambda T: T + T.rename(a="z"), "leg 'a'"),
        (lambda T: T.scaled("a", [1, 2, 3]), "'a' has dimension 2"),
        (lambda T: T.item(), "'a' has dimension 2"),
        (lambda T: T * np.nan, "finite"),
        (lambda T: T * T, "contract"),
        (lambda T: T.stored_as("blocks"), "charges"),
        (lambda T: Tensor(np.zeros((2, 2)), "ij"), "needs 2 leg names"),
        (lambda T: Tensor([[0, 1], [np.nan, 0]], ["i", "j"]), r"nan at index \(1, 0\) of the legs \('i', 'j'\)"),
        (lambda T: Tensor(scipy.sparse.csr_array([[0, np.inf]]), ["i", "j"]), r"inf at index \(0, 1\)"),
        (lambda T: Tensor(np.zeros(3), "i", charges={"i": SPIN}), "'i' has dimension 3, and 2 charge labels"),
        (lambda T: Tensor(np.zeros(2), "i", charges={}), "'i' needs Charges"),
        (lambda T: Tensor(np.eye(2), ["i", "j"], charges={"i": SPIN, "j": Charges([0, 1], 1, 2)}), "'j' has modulus=2"),
        (lambda T: Tensor.from_blocks({(0.5,): [1]}, {"i": SPIN}), "carries the charge 0.5"),
        (lambda T: Tensor.from_blocks({(2,): [1]}, {"i": SPIN}), "'i' has no label 2"),
        (lambda T: Tensor.from_blocks({(0.5,): [1, 2]}, {"i": SPIN}, 0.5), "has the shape"),
        (lambda T: Charges([np.pi]), "fraction"),
        (lambda T: Charges([0], direction=0), "direction"),
        (lambda T: Charges([0], modulus=0), "modulus is positive"),
    ],
)
def test_bad_input_names_the_culprit(call, message):
    with pytest.raises(KronketError, match=message):
        call(Tensor(np.ones((2, 3, 4)), ["a", "b", "c"]))


def test_charges_must_agree_in_sums_and_splits():
    up, down = (Tensor(np.eye(2)[k], "i", charges={"i": SPIN}, total_charge=0.5 - k) for k in range(2))
    with pytest.raises(ConservationError, match="total charges"):
        up + down
    with pytest.raises(InputError, match="'i' has the direction"):
        up + down.conj()
    T, _ = Maker(0).tensor("x", "blocks", {"x": Charges([1, 0, 0, -1])})
    with pytest.raises(InputError, match="'x' has the charge 1 at index 0"):
        T.split("x", a=SPIN, b=SPIN.dual())


@all_storages
@given(makers(), orders, st.permutations("xy"))
def test_split_is_the_exact_inverse_of_fuse(storage, maker, order, sequence):
    T, array = maker.tensor("abcd", storage)
    side_by_side = T.fuse(x=order[:2]).fuse(y=order[2:])
    for back in [
        T.fuse(x=order[:3]).split("x"),
        T.fuse(x=order[:2]).fuse(y=(order[2], "x")).split("y").split("x"),
        side_by_side.split(sequence[0]).split(sequence[1]),
        (2 * side_by_side.conj()).conj().rename(x="z").split("z").split("y") / 2,
    ]:
        assert back.legs == T.legs and back.charges == T.charges and np.array_equal(back.to_dense(), array)


def test_after_a_permutation_the_parts_take_the_place_of_their_leg():
    array = np.arange(24.0).reshape(2, 3, 4)
    fused = Tensor(array, ["a", "b", "c"]).fuse(x=("c", "a"))
    assert np.array_equal(fused.permute("b", "x").split("x").to_dense(), array.transpose(1, 2, 0))
    assert fused.permute("x", "b").split("x").legs == ("c", "a", "b")
    assert fused.split("b", p=3, q=1).split("x").legs == ("a", "p", "q", "c")


def test_the_order_of_a_set_never_matters():
    with pytest.raises(KronketError, match="A set has no order"):
        Tensor(np.ones((2, 2)), {"a", "b"})
    array = np.arange(256.0).reshape([2] * 8)
    assert np.array_equal(Tensor(array, list("abcdefgh")).to_matrix(set("abcdefg")), array.reshape(128, 2))
