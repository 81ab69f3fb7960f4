"""The constants of the default reweighting of exact problems.

Those marked as ablated have a row in `make ablations`. The others were set on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReweightingSettings:
    # The weights are (min(size / scale, 1) + eps)**-3, where eps = first_eps * decay**round.
    first_eps: float = 1.5
    decay: float = 0.75  # Ablated, against 0.88.
    least_eps: float = 1e-3  # The weights then span nine decades, which the solvers can certify.
    # The scale is the largest size, but at most `widest_spread` times the size whose rank is this
    # share of the rows. So it falls with the errors, however widely the values spread. Ablated.
    reference_rank: float = 0.6
    widest_spread: float = 100
    # Small values look like noise too, but only under them does that size fall so far in a round.
    fall_of_errors: float = 0.8

    # Expectation propagation runs if m^2 n is at most this, as it is at 1,000 x 4,000. Ablated.
    most_propagation_cost: float = 4e9
    most_sparse_cost: float = 2e8  # The rounds are cheaper for a sparse A, and it is not.
    growth_of_rounding: float = 10  # From a y in single precision to a fit on m columns.
    candidate_weight: float = 1e-4  # On a candidate's support, in the solve that certifies it.


SETTINGS = ReweightingSettings()
