"""The constants of Gaussian EM.

Those marked as ablated have a row in `make ablations`.
Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class GaussianEmSettings:
    tol: float = 2e-4  # The gain in a step, in nats an entry, at which it has converged.
    max_steps: int = 500
    ridge_rows_per_column: float = 0.08  # The prior counts as this many uncorrelated rows. Ablated.

    # The bootstrap, by which a small table's error bars allow for the doubt in its covariance.
    ample_rows_per_column: float = 20  # With more that hold a typical pair, it is slight.
    most_bootstrap_size: int = 20_000  # Cells.
    bootstrap_cells: int = 800  # Gaps to score, in all.
    most_bootstraps: int = 6
    most_bootstrap_steps: int = 50
    most_widening: float = 3.0

    # Winsorising, which keeps one far value from setting a column's scale.
    winsorising_limit: float = 3.0  # Times the 5% to 95% range, beyond that range. Ablated.
    # A value so many times as far out, alone in its row, counts as a gap. Ablated.
    lone_value_limit: float = 3.0
    # A skewed tail is followed while each value is within this ratio. Ablated.
    step_in_a_tail: float = 3.0
    most_rows_for_quantiles: int = 20_000


SETTINGS = GaussianEmSettings()
