"""`ReweightedLasso` among scikit-learn's tools, on awkward input, in files and in plots."""

import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import reweighted as rw
from planted import table_with_response

X, Y, COEF = table_with_response(60, 8, nonzeros=3)
NAMES = [r"_cost in $ and $\nonsense{", *"bcdefgh"]


@parametrize_with_checks([rw.ReweightedLasso()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline_and_a_grid_search():
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.03, np.nan, X)
    with pytest.raises(ValueError, match=r"NaN in row .*reweighted\.Imputer\(\)"):
        rw.ReweightedLasso().fit(gappy, Y)
    pipeline = make_pipeline(rw.Imputer(method="table"), rw.ReweightedLasso())
    search = GridSearchCV(pipeline, {"reweightedlasso__alpha": [1e3, "auto"]}, cv=2).fit(gappy, Y)
    assert search.best_params_ == {"reweightedlasso__alpha": "auto"}
    assert search.best_score_ > 0.7


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_keep_their_names(library):
    frame = library.DataFrame(dict(zip(NAMES, X.T, strict=True)))
    model = rw.ReweightedLasso().fit(frame, library.Series(Y))
    assert model.feature_names_in_.tolist() == NAMES
    np.testing.assert_allclose(model.coef_, rw.ReweightedLasso().fit(X, Y).coef_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[NAMES[::-1]])


def test_a_sparse_table_is_never_made_dense():
    rng = np.random.default_rng(0)
    cells = rng.integers(4000, size=40_000), rng.integers(5000, size=40_000)
    wide = scipy.sparse.coo_array((rng.normal(size=40_000), cells), (4000, 5000))
    y = 7 + wide @ (np.arange(5000) < 20) + 0.01 * rng.normal(size=4000)
    tracemalloc.start()
    model = rw.ReweightedLasso(cv=3, selection="1se").fit(wide, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 5000 * 8 / 5
    assert model.intercept_ == pytest.approx(7, abs=0.01)
    assert model.support_[:20].sum() >= 19


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
class TestDegenerateTables:
    def test_constant_and_repeated_columns(self, form):
        wider = np.column_stack([X, X, np.full(60, 0.1), np.zeros(60)])
        model, plain = (rw.ReweightedLasso(0.1, rounds=0).fit(form(x), Y) for x in (wider, X))
        assert not model.coef_[-2:].any()
        np.testing.assert_allclose(model.predict(wider), plain.predict(X), atol=1e-6)
        assert rw.ReweightedLasso().fit(form(wider), Y).score(wider, Y) > 0.9

    def test_one_feature(self, form):
        model = rw.ReweightedLasso().fit(form(X[:, :1]), 3 - 2 * X[:, 0])
        assert (model.intercept_, model.coef_[0]) == pytest.approx((3, -2), abs=1e-3)

    @pytest.mark.parametrize("robust", [False, True])
    def test_nothing_to_learn(self, form, robust):
        for table, y in (X, np.full(60, 0.1)), (np.ones((60, 3)), 0.1 + np.arange(60) % 2):
            model = rw.ReweightedLasso(robust=robust).fit(form(table), y)
            assert not model.support_.any()
            assert model.intercept_ == pytest.approx(y.mean(), rel=0.05 if robust else 1e-9)

    @pytest.mark.parametrize("rows", [2, 3, 4])
    def test_fewer_rows_than_folds(self, form, rows):
        model = rw.ReweightedLasso().fit(form(X[:rows]), Y[:rows])
        assert model.predict(X[:rows]).mean() == pytest.approx(Y[:rows].mean())


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"alpha": "best"}, {}, 'only text that it takes is "auto"'),
        ({"alpha": [1, -1]}, {}, r"alpha\[1\] is -1"),
        ({"rounds": -1}, {}, "rounds must be at least 0"),
        ({"selection": "2se"}, {}, "selection must be one of"),
        ({"bounds": (1, 0)}, {}, "bounds cross"),
        ({"bounds": ([0, 0], None)}, {}, "each column of X"),
        ({"groups": [0, 1]}, {}, "each column of X"),
        ({"cv": 1}, {}, "cv must be at least 2"),
        ({"cv": GroupKFold(2)}, {}, r"pass cv=list\(splitter"),
        ({"cv": []}, {}, "cv has no split"),
        ({}, {"X": pd.DataFrame(X).assign(day=pd.Timestamp(0))}, r"X\['day'\] must hold numbers"),
        ({}, {"X": pl.DataFrame({"town": ["Ely"] * 60})}, r"X\['town'\]"),
        (
            {"bounds": (pd.Series(0, NAMES[::-1]), None)},
            {"X": pd.DataFrame(X, columns=NAMES)},
            "go by position",
        ),
        ({}, {"y": Y[:-1]}, "y has 59 rows"),
        ({}, {"y": np.ma.masked_greater(Y, Y[0])}, "NaN"),
        ({}, {"X": np.where(X[2, 1] == X, np.inf, X)}, "X is inf in row 2, column 1"),
        ({}, {"X": X[:1], "y": Y[:1]}, "cross-validation needs two"),
        ({}, {"sample_weight": -np.ones(60)}, "cannot be negative"),
        ({}, {"sample_weight": np.zeros(60)}, "zero for every row"),
    ],
)
def test_bad_input_is_named(options, data, message):
    with pytest.raises(ValueError, match=message):
        rw.ReweightedLasso(**options).fit(**{"X": X, "y": Y} | data)


def test_progress_is_shown_on_request(capsys):
    rw.ReweightedLasso(progress=True).fit(X, Y)
    assert "ReweightedLasso" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "y"),
    [
        ({}, Y),
        ({"alpha": 0.1, "rounds": 1, "bounds": (-np.inf, [None, *range(7)])}, Y[:, None]),
        ({"robust": True, "groups": list("aabbccdd"), "alpha": (1, 0.1)}, np.c_[Y, -Y]),
    ],
)
def test_a_model_comes_back_whole(options, y, tmp_path):
    model = rw.ReweightedLasso(**options).fit(pd.DataFrame(X, columns=NAMES), y)
    model.save(tmp_path / "model")
    expected = vars(model) | {"_path": model._path.toarray()}
    for copy in rw.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_equal(vars(copy) | {"_path": copy._path.toarray()}, expected)


def test_a_saved_splitter_is_not_silently_replaced(tmp_path):
    rw.ReweightedLasso(cv=KFold(3)).fit(X, Y).save(tmp_path / "model")
    with pytest.raises(ValueError, match="cv is the text 'KFold'"):
        rw.load(tmp_path / "model").fit(X, Y)


def test_the_plots_show_the_fit_and_keep_names_as_text():
    frame, (left, right) = pd.DataFrame(X, columns=NAMES), Figure().subplots(1, 2)
    model = rw.ReweightedLasso().fit(frame, np.c_[Y, Y + 5 * X[:, 0] / X[:, 0].std()])
    rw.plots.regression_path(model, response=1, ax=left)
    rw.plots.validation_curve(model, response=1, ax=right)
    left.figure.savefig(io.BytesIO())
    assert NAMES[0] in [text.get_text() for text in left.get_legend().get_texts()]
    alphas, effects = next(k for k in left.get_lines() if k.get_label() == NAMES[0]).get_data()
    expected = model.coef_[1, 0] * X[:, 0].std()
    assert effects[alphas == model.alpha_[1]] == pytest.approx([expected], rel=0.01)
    is_shown = (model.cv_results_["response"] == 1) & (model.cv_results_["rounds"] == 0)
    errors = model.cv_results_["mean_squared_error"][is_shown]
    np.testing.assert_array_equal(right.get_lines()[0].get_ydata(), errors)
    with pytest.raises(TypeError, match="fitted ReweightedLasso"):
        rw.plots.regression_path(rw.ReweightedLasso())
    with pytest.raises(ValueError, match="no curve"):
        rw.plots.validation_curve(rw.ReweightedLasso(1, rounds=0).fit(X, Y))
