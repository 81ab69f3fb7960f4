"""The routing table: from the traits of a problem to the solvers that take turns at it.

A solver passes by a problem whose constraints it declines (`accepts`, in cpp/sparse/routing.cpp).
docs/methods.md describes each, and gives what `make ablations` found it to buy.
"""

from typing import NamedTuple

SIMPLEX, BLOCK_OMP, CRASH_BASIS = "simplex", "block OMP", "crash basis"
HOMOTOPY, NEWTON, GRAM_PATH = "homotopy", "Newton", "Gram path"
STAGEWISE_OMP = "stagewise OMP"
FISTA, COORDINATE_DESCENT, PDHG = "FISTA", "coordinate descent", "PDHG"
INTERIOR_POINT, HIGHS, DUAL_HOMOTOPY = "interior point", "HiGHS", "dual homotopy"
EXPECTATION_PROPAGATION = "expectation propagation"


class Step(NamedTuple):
    solver: str
    # "too large" and "stalled" are reasons for which the solver before handed over. "large A" means
    # that a product costs more than a small solve.
    only_if: str = ""


class Route(NamedTuple):
    steps: tuple[Step, ...]  # These run in the core.
    aids: tuple[str, ...] = ()  # What the steps start from, or hand over to when that costs less.
    fallbacks: tuple[str, ...] = ()  # In turn, for an answer that the steps have not finished.
    reformulation: str = ""  # It goes before the steps.


_ACTIVE_SET = Step(HOMOTOPY), Step(NEWTON)
_SHRINKAGE = Step(COORDINATE_DESCENT), Step(FISTA), Step(PDHG)
_GREEDY = Step(STAGEWISE_OMP, "large A")
_FINISHERS = HOMOTOPY, NEWTON
_ALL_AIDS = *_FINISHERS, BLOCK_OMP, CRASH_BASIS, GRAM_PATH

# The first row whose traits all hold is the route. The traits are:
#   analysis     the penalty is on D x, or it has groups within finite bounds
#   first-order  the caller asked for that solver
#   by products  so, or A is an operator
#   exact        A x = y
#   LP           exact, real, stored and with no groups, and the caller allows HiGHS
#   slack        exact, with a column of its own for each row, and a third as many others at most
#   dense        A is a real array, and there are no groups
#   wide         dense, with under twice as many rows as columns, and bounds only on signs
ROUTES: dict[tuple[str, ...], Route] = {
    ("analysis", "first-order"): Route((Step(PDHG),)),
    ("analysis",): Route((Step(PDHG),), (INTERIOR_POINT,)),
    ("by products", "exact"): Route(
        (Step(STAGEWISE_OMP), Step(PDHG)), _FINISHERS, (INTERIOR_POINT,)
    ),
    ("by products",): Route(_SHRINKAGE, _FINISHERS, (INTERIOR_POINT,)),
    ("slack",): Route(
        (Step(HOMOTOPY),), _ALL_AIDS, (HIGHS, INTERIOR_POINT), reformulation=DUAL_HOMOTOPY
    ),
    ("LP", "wide"): Route(
        (Step(SIMPLEX), Step(HOMOTOPY), Step(SIMPLEX, "too large"), Step(PDHG, "too large")),
        _ALL_AIDS,
        (HIGHS,),
    ),
    ("LP", "dense"): Route(
        (Step(HOMOTOPY), Step(SIMPLEX), Step(PDHG, "too large")), _ALL_AIDS, (HIGHS,)
    ),
    ("LP",): Route((_GREEDY, Step(HOMOTOPY), Step(PDHG, "too large")), _ALL_AIDS, (HIGHS,)),
    ("exact", "wide"): Route(
        (Step(SIMPLEX), Step(HOMOTOPY), Step(SIMPLEX), Step(PDHG)), _ALL_AIDS, (INTERIOR_POINT,)
    ),
    ("exact", "dense"): Route(
        (Step(HOMOTOPY), Step(SIMPLEX), Step(PDHG)), _ALL_AIDS, (INTERIOR_POINT,)
    ),
    ("exact",): Route(
        (_GREEDY, *_ACTIVE_SET, Step(SIMPLEX, "stalled"), Step(PDHG)), _ALL_AIDS, (INTERIOR_POINT,)
    ),
    (): Route((*_ACTIVE_SET, Step(SIMPLEX, "stalled"), *_SHRINKAGE), _ALL_AIDS, (INTERIOR_POINT,)),
}


def route_for(traits: set[str]) -> Route:
    return ROUTES[next(filter(traits.issuperset, ROUTES))]
