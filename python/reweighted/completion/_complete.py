"""`complete`: checks the arguments, runs a method, and says what the entries leave open."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.progress import Progress
from .._support.status import Status, warn, warn_if_unfinished
from .._support.types import RandomState
from ._coverage import Coverage
from ._features import SideData, checked_side_data
from ._history import History, StoppedError
from ._methods import FITS
from ._observations import with_weights
from ._problem import Problem, checked_start
from ._request import Request
from ._result import Callback, Completion
from ._steps import for_shape_of_gaps
from .variational._variational_bayes import DivergenceError


def complete(
    observed: object,
    *,
    noise_std: float | None = None,
    max_rank: int | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    entry_weights: ArrayLike | None = None,
    robust: bool | Literal["auto"] = "auto",
    row_features: Any = None,
    col_features: Any = None,
    use_pattern: bool = False,
    method: str = "auto",
    warm_start: Completion | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Completion:
    """Fill in a matrix from some of its entries. The rank and the noise are found for you.

    Parameters
    ----------
    observed : array_like, DataFrame, masked array, sparse array or Observations
        NaN and masked cells are gaps. Every stored entry of a sparse array is observed.
    noise_std : float, optional
        The noise on an entry. By default it is estimated; 0 declares the entries exact.
    max_rank : int, optional
        A cap on the rank of the low-rank part.
    bounds : (low, high), optional
        Predictions are clipped to these. Either may be None.
    entry_weights : array_like, optional
        An entry of weight w has noise ``noise_std / sqrt(w)``, and weight 0 makes it a gap. Pass
        a matrix of the same shape as `observed`, or one value for each entry in the order given
        (row by row, for an array).
    robust : "auto" or bool
        Whether to model noise that is not Gaussian: heavy tails, rows and columns of different
        scales, and gross errors, which are listed in the result's ``outliers``. "auto" uses the
        parts that help on held-out entries, and none if `entry_weights` are given and all equal.
        True uses every part, and False is least squares.
    row_features, col_features : array_like, DataFrame or sparse array, optional
        Numbers that describe each row, or each column, in any units. They inform its factors and
        its offset, most where it has few entries or none. Over 160 are cut to that many principal
        components. They need the learned method.
    use_pattern : bool
        Also derive features from which cells are observed. That helps where people chose what to
        rate, and not where cells are missing at random.
    method : {"auto", "exact", "learned", "table"}
        "exact" is MatrixIRLS, for noiseless entries. "learned" fits offsets and factors by
        variational Bayes. "table" fits a full covariance over the shorter side by Gaussian EM.
        "auto" chooses, and the result's ``method``, ``reason`` and ``candidates`` say how.
    warm_start : Completion, optional
        An earlier result of the same shape to start from.
    tol : float, optional
        For "exact", the relative misfit on the entries to reach (1e-12). Otherwise stop when a
        round gains less than this many nats an entry (5e-4 for "learned", 2e-4 for "table").
    max_iter : int, optional
        The most rounds of each fit that runs. One with a noise model takes at least 8.
    n_threads : int, optional
        By default, as many as this process may use.
    random_state : int, Generator or None
    callback : callable, optional
        Called after each round with a state (``round``, ``completion``, ``observed``).
        Returning True stops the solve.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook, if the solve is slow.

    Returns
    -------
    Completion

    Warns
    -----
    UserWarning
        If empty rows or columns, separate blocks or too few entries leave cells undetermined,
        or if the noise is such that no candidate model can be trusted.
    ConvergenceWarning
        If the solve did not finish, or found an exact fit that the entries do not pin down.

    References
    ----------
    Kümmerle and Mayrink Verdun (2021) for MatrixIRLS; Ilin and Raiko (2010) for variational Bayes.
    """
    checks.choice("method", method, list(FITS))
    noise_std = None if noise_std is None else checks.number("noise_std", noise_std)
    _require_compatible(method, noise_std, entry_weights is not None)
    limits = checked_bounds(bounds)
    callback = checks.optional_function("callback", callback)
    seen, weights = with_weights(observed, entry_weights)
    problem = Problem(seen, n_threads, weights)
    is_robust = checked_robust(robust)
    if is_robust is None and weights is not None and np.ptp(weights) == 0:
        is_robust = False
    side_data = checked_side_data(row_features, col_features, use_pattern, problem.shape)
    if not side_data.is_empty and (method in ("exact", "table") or noise_std == 0):
        raise ValueError(
            "row_features, col_features and use_pattern need the learned method: leave method "
            "unset, and noise_std unset or positive."
        )
    with Progress(progress, "complete", "rounds") as bar:
        request = Request(
            problem,
            History(bar, callback, seen),
            noise_std,
            problem.checked_max_rank(max_rank),
            None if warm_start is None else checked_start("warm_start", warm_start, problem.shape),
            None if tol is None else checks.number("tol", tol, positive=True, below=1),
            None if max_iter is None else checks.integer("max_iter", max_iter, at_least=1),
            checks.seed(random_state),
            side_data,
            is_robust,
        )

        def fit(robust: bool | None) -> Completion:
            asked = replace(request, robust=robust)
            return for_shape_of_gaps(asked, FITS[method](asked), method == "auto")

        result = outcome_of(fit, is_robust, request.history)
    if method != "auto" or not result.reason:
        result = replace(result, reason=f"method={method!r} was asked for.")
    return finish(result, request.history, problem, side_data, limits)


def outcome_of(
    fit: Callable[[bool | None], Completion], robust: bool | None, history: History
) -> Completion:
    """The result of `fit(robust)`; or that at which the callback stopped it; or a plain one."""
    try:
        return fit(robust)
    except StoppedError as stop:
        return replace(stop.result, status=Status.STOPPED)
    except DivergenceError:
        if robust is False:
            raise ValueError(
                "observed has values that span too many decades to be fitted together. Complete "
                "their logarithms, or remove the largest."
            ) from None
    result = outcome_of(fit, False, history)
    history.doubts = (
        "The values span too many decades for a noise model, so this is a least-squares fit that "
        "the largest of them decide."
    )
    return result


def finish(
    result: Completion,
    history: History,
    coverage: Coverage,
    side_data: SideData,
    bounds: tuple[float, float] | None,
) -> Completion:
    """Adds what no method knows of, and gives at most one warning of each kind."""
    message = f"{result.message} {history.doubts}".rstrip()
    result = replace(result, message=message, bounds=bounds, history=tuple(history.records))
    coverage.informed = side_data.row_features is not None, side_data.col_features is not None
    if faults := result._method.describe_open_cells(result, coverage):
        averages = " An empty line gets averages." if coverage.describe_empty_lines() else ""
        faults += f" Those cells are not determined.{averages}"
    if faults or history.doubts:
        warn(f"{faults} {history.doubts}".strip())
    warn_if_unfinished("complete", result.status, result.message)
    return result


def checked_robust(robust: object) -> bool | None:
    if isinstance(robust, bool | np.bool_):
        return bool(robust)
    if not (isinstance(robust, str) and robust == "auto"):
        raise ValueError(f"robust must be 'auto', True or False, not {robust!r}.")
    return None


def checked_bounds(bounds: object) -> tuple[float, float] | None:
    if bounds is None:
        return None
    pair = checks.real_array("bounds", bounds, 1, finite=False)
    if pair.size != 2:
        raise ValueError(f"bounds must be a pair (low, high), not {pair.size} values.")
    given = np.array([end is not None for end in bounds])  # type: ignore[attr-defined]
    low, high = np.where(given, pair, [-math.inf, math.inf]).tolist()
    if not low <= high or low == math.inf or high == -math.inf:
        raise ValueError(f"bounds must have low <= high, but they are ({low:g}, {high:g}).")
    return low, high


def _require_compatible(method: str, noise_std: float | None, weighted: bool) -> None:
    if method == "exact" and noise_std:
        raise ValueError("method='exact' needs exact entries, but noise_std is positive.")
    if method == "learned" and noise_std == 0:
        raise ValueError("method='learned' needs noise, but noise_std is 0. Leave one unset.")
    if method == "table" and (noise_std is not None or weighted):
        raise ValueError(
            "method='table' has no separate noise, so it takes neither noise_std nor "
            "entry_weights. Use method='learned'."
        )
