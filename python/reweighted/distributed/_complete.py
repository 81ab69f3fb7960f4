"""The entry point: checks the arguments, finds a client, and runs the learned method."""

import os
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Literal

from .._support import checks
from .._support.extras import import_extra
from .._support.progress import Progress
from .._support.threads import thread_count
from .._support.types import RandomState
from ..completion._complete import checked_bounds, checked_robust, finish, outcome_of
from ..completion._features import checked_side_data
from ..completion._history import History
from ..completion._problem import checked_start
from ..completion._result import Callback, Completion
from ..completion._selection import fit_factors
from ..completion.variational._fit import FactorFit
from ..completion.variational._setup import Options


def complete(
    frame: Any,
    shape: tuple[int, int] | None = None,
    *,
    client: Any = None,
    noise_std: float | None = None,
    max_rank: int | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    duplicates: str = "mean",
    robust: bool | Literal["auto"] = "auto",
    row_features: Any = None,
    col_features: Any = None,
    use_pattern: bool = False,
    warm_start: Completion | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Completion:
    """`reweighted.complete` by the learned method, with the entries kept on Dask workers.

    The entries are shuffled once, by the longer side. A sweep then moves only the shorter side's
    factors and sums.

    Parameters
    ----------
    frame : dask.dataframe.DataFrame
        With the columns ``row``, ``col`` and ``value``, in any order and partitioning.
    shape : (int, int), optional
        By default, just large enough for the entries.
    client : distributed.Client, optional
        By default the current one. With none, a local cluster on loopback is started and closed.
    noise_std : float, optional
        Positive. Exact entries need the local solver.
    duplicates : {"mean", "last", "raise"}
        As for `Observations`.
    row_features, col_features, use_pattern
        As for `reweighted.complete`. The features are held by the client.
    robust, max_rank, bounds, warm_start, tol, max_iter, random_state, callback, progress
        As for `reweighted.complete`. A callback's state has no ``observed``.

    Returns
    -------
    Completion
    """
    distributed = import_extra("distributed", "dask")
    import_extra("dask.dataframe", "dask")
    from ._source import ClusterSource, checked_frame

    frame = checked_frame(frame)
    checks.choice("duplicates", duplicates, ("mean", "last", "raise"))
    noise_std = None if noise_std is None else checks.number("noise_std", noise_std, positive=True)
    rank = checks.MOST_POSITIONS
    if max_rank is not None:
        rank = checks.integer("max_rank", max_rank, at_least=1)
    tol = None if tol is None else checks.number("tol", tol, positive=True, below=1)
    sweeps = None if max_iter is None else checks.integer("max_iter", max_iter, at_least=1)
    limits, seed = checked_bounds(bounds), checks.seed(random_state)
    callback = checks.optional_function("callback", callback)
    is_robust = checked_robust(robust)
    with ExitStack() as stack:
        history = History(stack.enter_context(Progress(progress, "complete", "sweeps")), callback)
        source = ClusterSource(client or _client(distributed, stack), frame, shape, duplicates)
        stack.callback(source.release)
        if warm_start is not None:
            checked_start("warm_start", warm_start, source.coverage.shape)
        side_data = checked_side_data(
            row_features, col_features, use_pattern, source.coverage.shape
        )
        # The client's share is small, and its cores may be a worker's.
        options = Options(side_data, rank, noise_std, warm_start, tol, sweeps, seed, 1)
        result = outcome_of(
            lambda robust: fit_factors(FactorFit.gaussian(source, options), robust, history),
            is_robust,
            history,
        )
    result = replace(result, reason="it is the method that runs on a cluster.")
    return finish(result, history, source.coverage, side_data, limits)


def _restore_environment(before: dict[str, str]) -> None:
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


def _client(distributed: Any, stack: ExitStack) -> Any:
    try:
        return distributed.get_client()
    except ValueError:
        stack.callback(_restore_environment, dict(os.environ))  # Dask sets it for its workers.
        cluster = distributed.LocalCluster(
            n_workers=thread_count(None),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        return stack.enter_context(
            distributed.Client(stack.enter_context(cluster), set_as_default=False)
        )
