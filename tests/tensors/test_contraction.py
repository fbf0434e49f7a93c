import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tensors.tensor_cases import STORAGES, Maker, assert_close, makers, stored

from kronket.errors import InputError, TooLargeError
from kronket.runtime.memory import set_memory_limit
from kronket.runtime.threads import set_thread_count
from kronket.tensors import Charges, Tensor, contract

all_storages = pytest.mark.parametrize("storage", STORAGES)


@st.composite
def networks(draw):
    """The legs of each tensor. Every letter is on one or two of them."""
    count = draw(st.integers(1, 4))
    legs = [[] for _ in range(count)]
    for name in "abcdefg"[: draw(st.integers(1, 7))]:
        for owner in draw(st.sets(st.integers(0, count - 1), min_size=1, max_size=2)):
            legs[owner].append(name)
    return ["".join(draw(st.permutations(names))) for names in legs]


def check_network(maker, network, storages):
    tensors, arrays = zip(*map(maker.tensor, network, storages), strict=True)
    shuffled = [T.permute(maker.random.permutation(T.legs).tolist()) for T in tensors]
    for operands in (tensors, shuffled):
        names = [name for T in operands for name in T.legs]
        free = "".join(name for name in names if names.count(name) == 1)
        result = contract(*operands)
        assert result.legs == tuple(free)
        assert_close(result, np.einsum(f"{','.join(network)}->{free}", *arrays))
    return result


@all_storages
@given(makers(), networks())
def test_networks_agree_with_einsum(storage, maker, network):
    result = check_network(maker, network, [storage] * len(network))
    assert result.storage == storage
    if storage == "blocks":  # The constructor refuses stale charges.
        Tensor(result.to_dense(), result.legs, charges=result.charges, total_charge=result.total_charge)


@given(makers(), networks(), st.lists(st.sampled_from(STORAGES), min_size=4, max_size=4))
def test_mixed_storages(maker, network, storages):
    storages = storages[: len(network)]
    assert check_network(maker, network, storages).storage == min(storages, key=STORAGES.index)


@all_storages
@given(makers(5), st.sets(st.sampled_from("abcd")))
def test_a_tensor_with_its_conjugate(storage, maker, kept):
    T, array = maker.tensor("abcd", storage)
    names = "".join(name.upper() if name in kept else name for name in "abcd")
    result = contract(T, T.conj().rename({name: name.upper() for name in kept}))
    assert_close(result, np.einsum(f"abcd,{names}->{''.join(result.legs)}", array, array.conj()))


@all_storages
@given(makers())
def test_a_fused_leg_meets_a_plain_one(storage, maker):
    A, a = maker.tensor("abc", storage)
    B, b = maker.tensor("bcd", storage)
    A, B = A.fuse(x=("b", "c")), B.fuse(x=("b", "c"))
    plain = stored(B.to_dense(), "xd", storage, B.charges, B.total_charge)
    expected = np.einsum("abc,bcd->ad", a, b)
    for result in (contract(A, B), contract(A, plain), contract(plain, A).permute("a", "d")):
        assert_close(result, expected)


@all_storages
def test_more_than_52_legs(storage):
    bond, matrix = Charges([0, 1, 0]), np.array([[0.6, 0, 0.5], [0, 1.0, 0], [0.4, 0, 0.5]])
    pairs = [(f"bond {k}", f"bond {(k + 1) % 80}") for k in range(80)]
    ring = [stored(matrix, (a, b), storage, {a: bond, b: bond.dual()}) for a, b in pairs]
    assert float(contract(*ring)) == pytest.approx(np.trace(np.linalg.matrix_power(matrix, 80)))


@pytest.mark.parametrize("storage", ["sparse", "blocks"])
def test_a_product_of_100_legs_is_never_dense(storage):
    spin = Charges([1, -1])
    product = contract(*(stored(np.array([0, 2.0]), [f"s{k}"], storage, {f"s{k}": spin}, -1) for k in range(100)))
    assert product.nbytes < 2000 and len(product.legs) == 100
    assert contract(product, product.conj()).item() == 4.0**100


def test_large_blocks_on_threads():
    set_thread_count(2)
    long, short = Charges(np.arange(700) % 4), Charges([0, 1])
    charges = {"a": long, "b": short, "c": short, "d": long.dual()}
    T, array = Maker(1).tensor("abcd", "blocks", charges, 0)
    result = contract(T, T.conj().rename(a="A", c="C"))
    assert_close(result, np.tensordot(array, array, ([1, 3], [1, 3])))


def test_legs_that_do_not_match():
    def vector(charges):
        return Tensor(np.zeros(len(charges)), "i", charges={"i": charges})

    one = vector(Charges([0, 1]))
    for others, message in [
        ([one], "'i' has the direction .* opposite"),
        ([vector(Charges([0, 2], -1))], "'i' has the charge 2 at index 1"),
        ([vector(Charges([0, 1], -1, 2))], "'i' has charges with modulus=2"),
        ([vector(Charges([0, 1, 2], -1))], "'i' has dimension 3"),
        ([Tensor(np.zeros(3), "i"), Tensor([1], "j")], "'i' has dimension 2 on one tensor and 3"),
        ([one.conj(), one], "'i' is on 3 tensors"),
        ([vector(Charges([0, 1], 1, 2)).rename(i="j")], "kinds of charge"),
    ]:
        with pytest.raises(InputError, match=message):
            contract(one, *others)


@all_storages
@pytest.mark.parametrize("count", [2, 3])
def test_a_result_that_does_not_fit(storage, count):
    vectors = [stored(np.ones(1000), name, storage, {name: Charges([0] * 1000)}) for name in "ijk"[:count]]
    set_memory_limit(1e6)
    with pytest.raises(TooLargeError):
        contract(*vectors)
