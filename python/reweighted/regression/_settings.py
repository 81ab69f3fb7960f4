"""The constants of `ReweightedLasso`.

Those that cite nothing were set by trial on real tables, with real and planted responses.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RegressionSettings:
    most_rounds: int = 2  # Two give most of the gain (Candès, Wakin and Boyd, 2008).

    # The penalties fall geometrically from the least at which the fit is zero, a stretch at a time.
    penalties_per_decade: int = 12
    stretch: int = 6
    usual_decades: int = 3  # As in scikit-learn. The path goes further while the error falls
    least_gain: float = 0.005  # by this share in a stretch,
    most_decades: int = 7  # up to here.
    # It ends early once the error is up by this share, with this many coefficients for each row.
    clear_rise: float = 0.05
    crowded_share: float = 0.25
    path_tol: float = 1e-4  # The duality gap in cross-validation. The final fit is certified.

    tall_ratio: int = 4  # With this many rows for each column, a Cholesky factor stands for them.
    least_cells_for_threads: int = 20_000  # Below it a fold is mostly Python, which runs in turn.

    # Cauchy's weights and then Tukey's, at 95% Gaussian efficiency (Holland and Welsch, 1977).
    cauchy_width: float = 2.385
    cauchy_fits: int = 2
    bisquare_cut_off: float = 4.685
    most_robust_fits: int = 10
    settled_weights: float = 0.01  # The mean change in a row's weight.
    many_outliers: float = 0.25  # A share of the rows that deserves a warning.


SETTINGS = RegressionSettings()
