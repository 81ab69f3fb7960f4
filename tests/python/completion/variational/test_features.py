import numpy as np
import pytest
import scipy.sparse

import reweighted as rw
from planted import relative_error


def described(shape, seen=0.06, seed=0):
    """Factors that the features nearly fix. The first ten rows and columns are empty."""
    rng = np.random.default_rng(seed)
    features = [rng.normal(size=(length, 5)) for length in shape]
    left, right = (f @ rng.normal(size=(5, 3)) + rng.normal(0, 0.2, (len(f), 3)) for f in features)
    truth = left @ right.T
    observed = np.where(rng.random(shape) < seen, rng.normal(truth, 2), np.nan)
    observed[:10] = observed[:, :10] = np.nan
    return observed, truth, features[0], features[1]


@pytest.mark.parametrize("shape", [(300, 150), (150, 300)])
@pytest.mark.parametrize("use_pattern", [False, True])
def test_features_lower_the_error_and_fill_empty_lines(shape, use_pattern):
    observed, truth, rows, cols = described(shape)
    result = rw.complete(observed, row_features=rows, col_features=cols, use_pattern=use_pattern)
    with pytest.warns(UserWarning, match="no entry"):
        plain = rw.complete(observed)
    found, blind = (model.to_dense() for model in (result, plain))
    assert relative_error(found[10:, 10:], truth[10:, 10:]) < 0.8 * relative_error(
        blind[10:, 10:], truth[10:, 10:]
    )
    assert relative_error(found[:10], truth[:10]) < 0.3
    assert relative_error(found[:, :10], truth[:, :10]) < 0.3


@pytest.mark.parametrize("shape", [(300, 150), (150, 300)])
def test_a_saved_model_folds_rows_in_as_it_fitted_them(shape, tmp_path):
    observed, _, rows, cols = described(shape)
    result = rw.complete(observed, row_features=rows, col_features=cols, use_pattern=True)
    result.save(tmp_path / "model")
    folded = rw.load(tmp_path / "model").fold_in(observed, row_features=rows)
    assert relative_error(folded.to_dense(), result.to_dense()) < 0.01
    with pytest.raises(ValueError, match="fitted with 5"):
        result.fold_in(observed, row_features=rows[:, :2])


def test_the_form_and_units_of_features_do_not_matter():
    observed, truth, rows, cols = described((300, 150))
    expected = rw.complete(observed, row_features=rows, col_features=cols).to_dense()
    other = scipy.sparse.coo_array(rows * np.geomspace(1e-150, 1e150, 5))
    found = rw.complete(observed, row_features=other, col_features=(cols + 1e6).tolist())
    assert relative_error(found.to_dense(), expected) < 1e-3
    wide = scipy.sparse.csr_array(rows @ np.random.default_rng(0).normal(size=(5, 400)))
    found = rw.complete(observed, row_features=wide, col_features=cols)
    assert relative_error(found.to_dense(), truth) < 1.3 * relative_error(expected, truth)


def test_useless_features_cost_little():
    observed, truth = rw.datasets.make_low_rank(200, 120, 3, seen=0.2, noise_std=0.5)
    junk = np.column_stack([np.random.default_rng(5).normal(size=(200, 30)), np.ones(200)])
    errors = [
        relative_error(rw.complete(observed, **options).to_dense(), truth)
        for options in ({}, {"row_features": junk, "use_pattern": True})
    ]
    assert errors[1] < 1.06 * errors[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"row_features": np.ones((3, 2))}, "one for each of 4 rows"),
        ({"col_features": [1, np.nan, 2]}, r"col_features\[1, 0\]"),
        ({"use_pattern": True, "method": "table"}, "learned"),
        ({"use_pattern": True, "noise_std": 0}, "learned"),
    ],
)
def test_bad_features(options, message):
    with pytest.raises(ValueError, match=message):
        rw.complete(np.ones((4, 3)), **options)
