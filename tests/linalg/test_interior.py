import numpy as np
import pytest
import scipy.sparse
from matrices.samples import assert_close, heisenberg_chain, matrix_free, random_hermitian

from kronket.errors import InputError, NotHermitianError
from kronket.linalg import eigh_near
from kronket.matrices import BandedMatrix, CSRMatrix, Grid


def assert_nearest(A, spectrum, target, k):
    system, scale = eigh_near(A, target, k), np.abs(spectrum).max() or 1
    V, values = system.vectors, system.values
    assert_close(np.sort(np.abs(values - target)) / scale, np.sort(np.abs(spectrum - target))[:k] / scale, 1e-10)
    assert_close(V.conj().T @ V, np.eye(k))
    assert_close(A @ V / scale, V * values / scale)
    assert system.residuals.max() < 1e-10 * scale
    assert (np.diff(values) >= 0).all()
    return system


@pytest.fixture(scope="module", params=[0.0, 3.0], ids=["clean", "disordered"])
def chain(request):
    H, Sz = heisenberg_chain(12, request.param)
    H = H[Sz == 0][:, Sz == 0]
    return H, np.linalg.eigvalsh(H.toarray())


@pytest.mark.parametrize("k", [1, 30])
def test_middle_of_the_spectrum(chain, k):
    H, spectrum = chain
    for target in (spectrum.mean(), spectrum[462], spectrum[462] + 1e-9, 0.0):
        assert assert_nearest(H, spectrum, target, k).matvecs > 0


def test_targets_outside_the_spectrum_and_other_units(chain):
    H, spectrum = chain
    assert_nearest(H, spectrum, -1000, 3)
    assert_nearest(1e-34 * H, 1e-34 * spectrum, 1e-35, 3)
    assert_nearest(matrix_free(H.toarray()), spectrum, 0.1, 3)


@pytest.mark.parametrize(("target", "k"), [(0, 5), (0, 25), (0, 45), (0.3, 25), (0.3, 45), (0.5, 30)])
@pytest.mark.parametrize("splitting", [0, 1e-9])
def test_more_copies_than_a_block_has_columns(target, k, splitting):
    rng = np.random.default_rng(0)
    spectrum = np.r_[np.zeros(20), np.ones(20), rng.uniform(2, 9, 760) * rng.choice([-1, 1], 760)]
    spectrum += splitting * rng.random(800)
    (a, b), phases = spectrum.reshape(2, -1), np.exp(1j * rng.random(400))
    A = BandedMatrix({0: np.tile((a + b) / 2, 2), 400: phases * (a - b) / 2, -400: phases.conj() * (a - b) / 2})
    assert_nearest(A, spectrum, target, k)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("size", [1, 2, 600])
def test_the_krylov_space_runs_out(level, size):
    for target in (0, 1, 2):
        assert_nearest(BandedMatrix({0: level}, (size, size)), np.full(size, level), target, min(size, 12))


def test_few_distinct_levels():
    spectrum = np.repeat([-1.0, 0, 2], 200)
    for target in (0.4, 1, 2):
        assert_nearest(scipy.sparse.diags_array(spectrum), spectrum, target, 20)


def test_zero_modes_of_a_square_lattice():
    H = Grid((0, 24, 24), (0, 24, 24), periodic=True).hamiltonian(-2)
    band = np.cos(2 * np.pi * np.arange(24) / 24)
    assert_nearest(H, np.add.outer(band, band).ravel(), 0, 50)


def test_dense_matrices():
    for size, k in [(400, 4), (7, 7)]:
        A = random_hermitian(np.random.default_rng(0), size, True)
        assert_nearest(A, np.linalg.eigvalsh(A), 0.5, k)


def test_blocks_have_labels():
    H, Sz = heisenberg_chain(8, 1.0)
    system = assert_nearest(CSRMatrix.from_scipy(H).to_blocks(Sz), np.linalg.eigvalsh(H.toarray()), 0.2, 9)
    assert_close(Sz @ system.vectors**2, system.labels)


def test_results_repeat(chain):
    assert np.array_equal(eigh_near(chain[0], 0.1, 3).vectors, eigh_near(chain[0], 0.1, 3).vectors)


def test_refusals():
    with pytest.raises(NotHermitianError):
        eigh_near([[0, 1], [0, 0]], 0)
    with pytest.raises(InputError, match="k=3"):
        eigh_near(np.eye(2), 0, 3)
