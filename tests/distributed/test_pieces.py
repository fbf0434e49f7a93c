"""The plan of the exchange, at sizes and rank counts that need no vector and no MPI."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import kronket as kk
from kronket.distributed.pieces import PIECES_IN_A_SHARE, rounds_of, split_factors
from kronket.distributed.shares import row_bounds, shared_cut
from kronket.engines.kronecker.factors import factorize, rows_of


def test_rows_beyond_two_to_the_32_are_sent_once_and_in_bounded_pieces():
    ranks, rank = 64, 50
    H = kk.models.heisenberg(kk.lattices.chain(36, periodic=True).bonds)
    sector = kk.Sector(H.space, Sz=0)
    basis = sector.charge_basis
    cut = shared_cut(basis, ranks)
    bounds, starts = row_bounds(basis, cut, ranks), rows_of(basis, cut)[1]
    share = 9_075_135_300 / ranks
    assert bounds[-1] == 9_075_135_300
    assert abs(np.diff(bounds) / share - 1).max() < 1e-3

    rows = slice(*np.searchsorted(starts, bounds[rank : rank + 2]).tolist())
    factors = factorize(kk.linear_operator(H, sector).terms, basis, basis, cut, rows)
    _, pieces = split_factors(factors, starts, bounds, rank)
    assert max(np.diff(piece.runs).sum() for piece in pieces) < 1.01 * share / PIECES_IN_A_SHARE
    runs = np.concatenate([piece.runs + bounds[piece.owner] for piece in pieces])
    assert (runs[1:, 0] >= runs[:-1, 1]).all()

    here = sector.configurations(np.random.default_rng(0).integers(bounds[rank], bounds[rank + 1], 500))
    for site in range(36):
        swapped = here.copy()
        swapped[:, [site - 1, site]] = here[:, [site, site - 1]]
        columns = sector.index(swapped)
        foreign = columns[(columns < bounds[rank]) | (columns >= bounds[rank + 1])]
        assert (np.searchsorted(runs.ravel(), foreign, "right") % 2 == 1).all()


@given(st.lists(st.lists(st.integers(0, 5), max_size=8), min_size=6, max_size=6))
def test_a_rank_gets_and_sends_one_piece_in_a_round(owners):
    rounds = rounds_of(owners)
    sends = [pair for theirs in zip(owners, rounds, strict=True) for pair in zip(*theirs, strict=True)]
    assert len(set(sends)) == len(sends)
    assert all(len(set(theirs)) == len(theirs) for theirs in rounds)
