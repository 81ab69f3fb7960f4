"""The constants by which `complete` chooses among its methods.

Those marked as ablated have a row in `make ablations`. The others that cite nothing were set by
trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SelectionSettings:
    # When the Gaussian fit's residuals are tested.
    nearly_settled: float = 0.01  # The gain in a sweep, in nats an entry.
    sweeps_with_far_values: int = 8  # Further ones would only spend components on those values.

    # The hold-out.
    most_held_out: int = 50_000  # A paired comparison then resolves well under 1% of the error.
    margin: float = 0.5  # Standard errors, between fits whose squared errors have heavy tails.
    # Of outliers' residuals, beyond chance, if they are honest. Ablated.
    foretold_share: float = 0.1
    decisive_lead: float = 0.75  # In squared error on the other entries: half the error.
    few_outliers: float = 0.2  # A larger share that is predictable is part of the signal.

    # How far a candidate is fitted before it is compared.
    trial_tol: float = 2e-3
    sweeps_to_forget: int = 2  # The held-out entries, for a fit that had seen them.
    trial_sweeps: int = 10
    long_trial_sweeps: int = 25  # Against a robust fit that has been finished.
    sweeps_to_show_promise: int = 9  # For a robust fit: one more than its parts take to join.
    brisk_gain: float = 0.15  # In nats an entry. A fit that gains this in a sweep goes on.
    robust_trial_sweeps: int = 50
    trimmings: int = 2  # Of a least-squares fit, by its own residuals. Ablated.
    sweeps_between_trimmings: int = 3

    # Gaussian EM is a candidate for a table that is narrow and well filled. Ablated.
    most_table_columns: int = 200  # A step costs the cube of the width for each row.
    least_table_density: float = 0.25
    least_rows_per_column: int = 2  # Rows in which a typical pair of columns is seen together.
    table_trial_rows: int = 2000  # A longer table is judged on a sample of its rows,
    table_trial_rows_per_column: int = 20  # or on this many for each column, if that is more.
    clear_lead: float = 0.02  # In squared error. Gaussian EM then needs no robust rival. Ablated.
    table_trial_steps: int = 15

    # The hand-over to MatrixIRLS. Work is entries times rank, which is one of its inner steps.
    nearly_noiseless: float = 1e-4  # The noise's share of the variance. Ablated.
    trivial_work: float = 3e4  # It is always tried on so little. Ablated.
    affordable_work: float = 3e7  # It is tried on this much if the spectrum is flat. Ablated.
    attempt_steps: int = 100
    spare_entries: float = 1.04  # For each degree of freedom. With fewer, noise too can be matched.
    clean_entries: float = 1.2  # With fewer, an exact fit may have matched outliers.
    ample_entries: float = 1.5  # With these, a few short rows do not put the rest in doubt.

    # Gaps that are concentrated in some lines, and are copied to others.
    most_cells_to_copy: int = 50_000
    least_lines_to_copy: int = 12
    most_copies: int = 8
    enough_copied_lines: int = 40
    least_factor: float = 0.8  # On the error bars.

    # Thinly joined patterns.
    slight_noise: float = 0.3  # A share of the entries' standard deviation.
    least_degree: int = 8  # With fewer entries in a line, even scattered ones mix slowly.
    slow_mixing: float = 0.8  # Scattered entries give about 2 / sqrt(degree).
    mixing_steps: int = 20
    most_growing_work: float = 5e9  # Entries times lines times the square of the rank.
    seed_sweeps: int = 20
    overlap_share: float = 0.8  # Of the best overlap with the known lines, for a line to join them.
    misfit_margin: float = 1.3  # Times the first fit's noise, for a rank to be enough.
    hopeless_misfit: float = 3.0  # Times that.
    regrowths: int = 6
    undetermined_error: float = 0.3  # A share of the entries' standard deviation.


SETTINGS = SelectionSettings()
