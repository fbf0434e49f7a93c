import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kronket import errors
from kronket.lattices import Permutation, SpinFlip, chain
from kronket.lattices.groups import close_group

permutations = st.permutations(range(5)).map(Permutation)
symmetries = st.one_of(permutations, st.just(SpinFlip()), permutations.map(lambda p: p * SpinFlip()))


def as_matrix(symmetry):
    moves = np.eye(5)[:, symmetry.images or range(5)]
    return np.kron(moves, np.eye(2)[::-1] if symmetry.flips else np.eye(2))


@given(symmetries, symmetries, st.integers(-7, 7))
def test_symmetries_multiply_as_operators(a, b, power):
    assert_array_equal(as_matrix(a * b), as_matrix(a) @ as_matrix(b))
    assert_array_equal(as_matrix(a**power), np.linalg.matrix_power(as_matrix(a), power))
    assert_array_equal(as_matrix(a.inverse()), as_matrix(a).T)
    copy = pickle.loads(pickle.dumps(a))
    assert {a: 1}[copy] == 1 and type(copy) is type(a) and eval(repr(a)) == a


def test_images_in_any_form():
    assert Permutation(np.array([1.0, 0.0])) == Permutation(np.array([1, 0], np.uint8)) == Permutation(range(2)[::-1])


@given(st.lists(symmetries, max_size=3))
def test_closure_with_the_determinant_as_character(generators):
    def character(images, flips):
        return round(np.linalg.det(np.eye(5)[list(images)])) * (-1 if flips else 1)

    group = close_group({g: character(g.images or range(5), g.flips) for g in generators}, 5)
    expected = {Permutation(range(5))}
    while new := {g * h for g, h in itertools.product(generators, expected)} - expected:
        expected |= new
    elements = list(zip(map(tuple, group.images.tolist()), group.flips.tolist(), strict=True))
    assert sorted(elements) == sorted((g.images, g.flips) for g in expected)
    assert elements[0] == (tuple(range(5)), False)
    assert group.is_real and group.characters.tolist() == [character(*element) for element in elements]


def test_characters_are_exact_roots_of_unity():
    (step,) = chain(12, True).translations
    group = close_group({step: np.complex64(np.exp(-2j * np.pi / 12))}, 12)
    assert_allclose(group.characters, np.exp(-2j * np.pi * group.images[:, 0] / 12), rtol=1e-14)
    assert group.characters[3] == -1j and not group.is_real
    assert close_group({step: np.exp(-1j * np.pi)}, 12).characters.dtype == float


def test_eigenvalues_that_are_no_representation():
    ring = chain(6, True)
    with pytest.raises(errors.SymmetryError, match=r"g0·g1·g0 = g1.*g1 = Permutation\(\[5, 4"):
        close_group(ring.momentum(1) | {ring.reflections[90]: 1}, 6)
    for value in (1j, 0, 2, np.nan):
        with pytest.raises(errors.SymmetryError, match=r"g\^2 = 1"):
            close_group({SpinFlip(): value}, 6)


def test_a_huge_group_is_refused():
    with pytest.raises(errors.TooLargeError, match="100,000"):
        close_group({Permutation([*range(1, 36), 0]): 1, Permutation([1, 0, *range(2, 36)]): 1}, 36)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Permutation([0, 2, 2]), "sites 1 and 2 both go to 2"),
        (lambda: Permutation([1, 2]), "site 1 goes to 2"),
        (lambda: Permutation([0.5, 1]), "whole number"),
        (lambda: Permutation({0: 1, 1: 0}), "list of the images"),
        (lambda: Permutation([0, 1]) * Permutation([0]), "no product"),
        (lambda: close_group({Permutation([1, 0]): 1}, 3), "permutes 2 sites"),
        (lambda: close_group({(1, 0): 1}, 2), "is a Permutation"),
        (lambda: close_group([SpinFlip()], 2), "dict"),
        (lambda: close_group({SpinFlip(): "even"}, 2), "a number"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(errors.KronketError, match=message):
        action()
