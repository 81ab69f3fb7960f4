import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from planted import seeds
from reweighted._support import holdout
from reweighted._support.holdout import Split, like_gaps


@given(seeds, st.floats(0.05, 0.5))
def test_a_split_has_its_share_however_the_cells_are_ordered_or_divided(seed, share):
    split, rng = Split.scattered((300, 200), seed, share), np.random.default_rng(seed)
    mask = split.mask()
    assert mask.mean() == pytest.approx(share, abs=0.02)
    some_rows = rng.permutation(300)[:70]
    rows, cols = rng.integers(70, size=500), rng.integers(200, size=500)
    assert np.array_equal(split.of_rows(some_rows).holds(rows, cols), mask[some_rows[rows], cols])


def test_a_split_is_not_the_gaps_that_the_same_seed_made():
    gaps = np.random.default_rng(0).random((200, 100)) < 0.1
    assert Split.scattered(gaps.shape, 0).mask()[gaps].mean() < 0.15


def gaps_of(height, width):
    corners = np.random.default_rng(1).random((600 // height, 60 // width)) < 0.05
    return np.kron(corners, np.ones((height, width), bool))


@pytest.mark.parametrize(
    "block", [(1, 1), (20, 1), (10, 5), (1, 60)], ids=["scattered", "runs", "blocks", "whole rows"]
)
def test_a_hold_out_takes_the_shape_of_the_gaps(block):
    gaps = gaps_of(*block)
    held = like_gaps(gaps, 0)
    assert not (held & gaps).any()
    assert 0.03 < held.mean() < 0.12
    runs = np.count_nonzero(np.diff(held, axis=0, prepend=False) & held)
    assert held.sum() / runs == pytest.approx(block[0], rel=0.2)
    assert held.all(axis=1).any() == (block[1] == 60)


def test_a_block_at_the_end_is_copied_to_the_end_of_other_columns():
    gaps = np.outer(np.arange(30) >= 20, np.arange(40) < 5)
    held = like_gaps(gaps, 0)
    assert held.any()
    np.testing.assert_array_equal(held, np.outer(gaps[:, 0], held[-1]))


@pytest.mark.parametrize("share", [0, 0.3, 0.8])
@pytest.mark.parametrize("width", [1, 50])
def test_scattered_gaps_give_a_hold_out_however_many_they_are(share, width):
    gaps = np.random.default_rng(0).random((4000, width)) < share
    assert 0.015 < like_gaps(gaps, 3).sum() / np.sum(~gaps) < 0.14


@given(seeds)
def test_a_row_keeps_an_entry_and_other_rows_keep_all(seed):
    rng = np.random.default_rng(seed)
    table = scipy.sparse.csr_array((rng.random((30, 6)) < 0.4) | (np.arange(6) == 0))
    is_held = holdout.within_rows(table, np.arange(0, 30, 2), 1.0, rng)
    kept = np.bincount(table.tocoo().row[~is_held])
    assert (kept[::2] == 1).all()
    assert np.array_equal(kept[1::2], np.diff(table.indptr)[1::2])


@given(seeds, st.floats(-0.5, 0.5), st.sampled_from([0, 0.5, 1, 2]), st.sampled_from([1, 1e200]))
def test_the_comparison_is_a_paired_t_test(seed, shift, standard_errors, scale):
    rng = np.random.default_rng(seed)
    first = rng.exponential(size=50)
    second = first + rng.normal(shift, size=50)
    expected = scipy.stats.ttest_rel(second, first).statistic > standard_errors
    assert holdout.is_better(scale * first, scale * second, standard_errors) == expected


def test_equal_or_too_few_losses_decide_nothing():
    assert not holdout.is_better(np.ones(9), np.ones(9), 0)
    assert not holdout.is_better(np.zeros(1), np.ones(1), 0)
