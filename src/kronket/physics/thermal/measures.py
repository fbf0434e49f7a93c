"""A sector's share of Tr[f(H)·O], as weights on energies. These are the jobs that an executor runs."""

from typing import NamedTuple

import numpy as np

from kronket.algebra.operator import Operator
from kronket.engines.maps import linear_operator
from kronket.krylov.eigensolver import lanczos
from kronket.krylov.quadrature import lanczos_quadrature
from kronket.krylov.vectors import Vectors
from kronket.linalg.hermitian import eigh
from kronket.matrices.linear_map import LinearMap
from kronket.physics.observables.batch import brackets
from kronket.physics.state import State
from kronket.physics.thermal.run_length import enough_steps
from kronket.sectors.sector import Sector

# An observable's weights have about the root of the error of the identity's.
_TOLERANCE, _TOLERANCE_WITH_OBSERVABLES = 1e-5, 1e-8
_PIECE_ENTRIES = 1 << 22


class Problem(NamedTuple):
    """H in one sector, with the observables. A number stands for that multiple of the identity."""

    hamiltonian: Operator
    sector: Sector
    observables: list[Operator | float]
    seed: int

    @property
    def operators(self) -> list[Operator]:
        return [observable for observable in self.observables if isinstance(observable, Operator)]


class Measure(NamedTuple):
    """Tr[f(H)·O_k] ≈ Σ weights[k]·f(energies), where O_0 is the identity and the problem's observables follow."""

    energies: np.ndarray
    weights: np.ndarray


class Preparation(NamedTuple):
    """What the samples of a problem share."""

    lowest: Measure
    rows: np.ndarray
    """The vectors of the lowest levels."""
    steps: int


def all_levels(problem: Problem) -> Measure:
    """The whole trace."""
    levels = eigh(linear_operator(problem.hamiltonian, problem.sector), vectors=bool(problem.operators))
    means = np.array([_diagonal(operator, problem.sector, levels.vectors) for operator in problem.operators])
    return _measure(problem, levels.values, np.ones(len(levels.values)), means)


def prepare(problem: Problem, count: int, coldest: float) -> Preparation:
    """The trace over the lowest `count` levels, and the length of a run that samples the others down to `coldest`."""
    A, operators = linear_operator(problem.hamiltonian, problem.sector), problem.operators
    advice = "Each exact level and each observable takes one. Split the sectors by symmetries, or ask for fewer."
    Vectors(A.layout, A.dtype).reserve(count + 3 + len(operators), "A thermal sample", advice)
    levels = lanczos(A, count, seed=problem.seed)
    assert levels.vectors is not None
    rows = np.ascontiguousarray(levels.vectors.T)
    means = np.array([brackets(operators, State(problem.sector, row)) for row in rows]).T
    tol = _TOLERANCE_WITH_OBSERVABLES if operators else _TOLERANCE
    steps = enough_steps(A, _random_vector(A, rows, [problem.seed, 0]), levels.values[-1], coldest, tol)
    return Preparation(_measure(problem, levels.values, np.ones(count), means), rows, steps)


def random_samples(problem: Problem, preparation: Preparation, numbers: range) -> list[Measure]:
    """Unbiased estimates of the trace over all levels but the lowest."""
    A = linear_operator(problem.hamiltonian, problem.sector)
    maps = [linear_operator(operator, problem.sector, project=True, memory=0) for operator in problem.operators]
    samples = []
    for number in numbers:
        vector = _random_vector(A, preparation.rows, [problem.seed, 1 + number])
        run = lanczos_quadrature(A, vector, preparation.steps, [B @ vector for B in maps])
        # ⟨Or|f(H)|r⟩ is the conjugate of ⟨r|f(H)·O|r⟩.
        samples.append(_measure(problem, run.poles, run.weights, run.cross_weights.conj()))
    return samples


def _random_vector(A: LinearMap, rows: np.ndarray, seed: list[int]) -> np.ndarray:
    """Random phases or signs, which have the least variance, without their parts along `rows`."""
    turns = np.random.default_rng(seed).random(A.shape[0])
    vector = np.exp(2j * np.pi * turns) if A.dtype.kind == "c" else np.where(turns < 0.5, 1.0, -1.0)
    Vectors(A.layout, A.dtype).orthogonalize(vector, rows)
    return vector


def _diagonal(operator: Operator, sector: Sector, columns: np.ndarray | None) -> np.ndarray:
    """⟨v|O|v⟩ for each column v."""
    assert columns is not None
    stored = linear_operator(operator, sector, project=True, memory=0).to_csr()
    pieces = np.array_split(columns, 1 + columns.size // _PIECE_ENTRIES, axis=1)
    return np.concatenate([np.einsum("ij,ij->j", piece.conj(), stored @ piece) for piece in pieces])


def _measure(problem: Problem, energies: np.ndarray, weights: np.ndarray, operator_weights: np.ndarray) -> Measure:
    rows = iter(operator_weights)
    others = [next(rows) if isinstance(one, Operator) else one * weights for one in problem.observables]
    return Measure(energies, np.array([weights, *others]))
