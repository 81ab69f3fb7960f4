"""Every public solver behind one interface, for the tests that apply to all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import reweighted as rw
from planted import low_rank_problem, sparse_problem


@dataclass
class Case:
    """`run(data, **options)` takes a matrix of small whole numbers, called `argument`."""

    run: Callable
    argument: str
    data: np.ndarray
    power: int = 1  # The answer scales as the data to this power.

    def answer(self, data=None, **options):
        result = self.run(self.data if data is None else data, **options)
        return result.x if isinstance(result, rw.Recovery) else result.to_dense()


_A, _Y, _ = sparse_problem(12, 25, 8)
_A = np.abs(np.round(20 * _A))
_TABLE = np.abs(np.round(3 * low_rank_problem((14, 11))[1]))

SOLVERS = {
    "basis_pursuit": Case(lambda A, **options: rw.basis_pursuit(A, _Y, **options), "A", _A, -1),
    "recover": Case(lambda A, **options: rw.recover(A, _Y, **options), "A", _A, -1),
    "highs": Case(lambda A, **options: rw.recover(A, _Y, solver="highs", **options), "A", _A, -1),
    "first-order": Case(
        lambda A, **options: rw.recover(A, _Y, solver="first-order", max_rounds=2, **options),
        "A",
        _A,
        -1,
    ),
    "nuclear": Case(rw.nuclear, "observed", _TABLE),
    "complete": Case(rw.complete, "observed", _TABLE),
    "exact": Case(partial(rw.complete, method="exact"), "observed", _TABLE),
    "learned": Case(partial(rw.complete, method="learned"), "observed", _TABLE),
    "table": Case(partial(rw.complete, method="table"), "observed", _TABLE),
    "wsst": Case(rw.wsst, "observed", _TABLE),
}
