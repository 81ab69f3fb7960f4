"""The learned method on entries in this process."""

from ..._support.types import Positions
from .._request import Request
from .._result import NO_OUTLIERS, Completion
from ._fit import LearnedFit, Options
from ._judge import Judge
from ._source import LocalSource


def fit(request: Request) -> Completion:
    learning = learned_fit(request)
    learning.run(request.history, request.tol, request.max_iter)
    return learning.result()


def learned_fit(request: Request) -> LearnedFit:
    options = Options(
        request.side_data,
        request.max_rank,
        request.noise_std,
        request.robust,
        request.warm_start,
        request.seed,
        request.problem.threads,
    )
    return LearnedFit(LocalSource(request.problem), options)


def wild_values(request: Request) -> tuple[Positions, Positions]:
    """Those that show with no fit at all."""
    source = LocalSource(request.problem)
    verdict = None if request.robust is False else Judge(source).wild_values()
    return source.outliers(verdict) if verdict else NO_OUTLIERS
