"""The constants of the imputer's models.

Those marked as ablated have a row in `make ablations`.
Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImputerSettings:
    # The first model.
    enough_values: int = 20_000  # In a column. Further rows would teach little.
    broad: int = 100  # Past this width, a table of high rank goes straight to Gaussian EM.
    most_gaussian_columns: int = 1500
    most_cheap_rank: int = 25  # Factors cost the square of their rank.
    least_noise: float = 1e-3  # A share of the variance. With less, the table may be exact.

    # Categories.
    most_one_hot_levels: int = 24  # One with more has random effects instead.
    most_effects: int = 64  # Columns, for each such category.
    clear_effect: float = 3.0  # Standard deviations of an F statistic.
    sharpnesses: tuple[float, ...] = (1.0, 2.0, 4.0, 0.5, 0.25, 0.1, 0.03, 0.0)
    rows_to_temper: int = 1000

    # Gaussian mixtures. A component's covariance is pulled towards the pooled one. Ablated.
    pull_rows_per_column: float = 0.12
    most_pull_rows: float = 6.0
    pooled_correlation: float = 0.85  # The pooled correlations are weakened by this factor.
    least_variance: float = 1e-3
    steps: int = 5  # Of EM, before the hold-out judges,
    steps_on_all_cells: int = 2  # and after. Ablated.

    # Which mixtures are fitted. Work is components * rows * columns^2: about 5e9 a second.
    least_rows: int = 40
    most_columns: int = 256  # Ablated.
    most_components: int = 256
    least_rows_per_component: int = 6
    work_for_one_component: float = 6e7
    work_for_repeats: float = 4e8
    most_work: float = 3e9
    fewest_rows_kept: int = 4000

    # Stacking. The last two are how many held-out cells each prior counts as.
    least_held_out: int = 20
    least_gain: float = 0.01  # In squared error, for dear mixtures to go on doubling.
    least_weight: float = 0.03  # For a size of mixture to be kept.
    cells_for_equal: int = 300  # Equal weights.
    cells_for_shared_width: int = 30  # The table's error bars, for a column's.


SETTINGS = ImputerSettings()
