"""The constants of the model of time.

Those that cite nothing were set by trial on public panels and series.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeriesSettings:
    # The parameters: the variances of the noise, of the autoregression's innovations and of the
    # smooth part's; the two time scales; and the prior variances of the coefficient on the columns'
    # mean, and of those on the donors. A typical step of the series is 1.
    first_guess: tuple[float, ...] = (0.05, 0.3, 0.05, 10, 4, 0.05, 0.01)
    least: tuple[float, ...] = (1e-9, 1e-9, 1e-12, 0.3, 0.3, 1e-6, 1e-6)
    most: tuple[float, ...] = (1e3, 1e3, 1e3, 1e5, 2e3, 1e6, 1e6)
    # Standard deviations of their logarithms: about the first guess, and of one column's about all.
    shared_spread: float = 4.0
    own_spread: float = 1.5
    least_values_for_own: int = 40
    variance_dof: float = 10.0  # A column's scale has an inverse chi-squared prior about 1.
    most_steps: int = 25  # Of L-BFGS.
    tol: float = 1e-4  # Its gain in deviance for each value.

    # The parameters are fitted on a stretch of about this many cells.
    shared_cells: int = 5000
    own_cells: int = 60_000
    least_rows: int = 400

    least_burst: int = 3  # Wild values in a row that are believed,
    false_bursts: float = 0.02  # if chance would give a column fewer such runs than this.
    clear_shift: float = 2.0  # Standard errors, by which new rows must move a column's level.

    donor_range: tuple[int, int] = (20, 48)  # Within it, a column has one for every two rows.
    fixed_effect_sweeps: int = 20

    # Seasons.
    most_periods: int = 2
    least_cycles: int = 3  # For one that is searched for.
    rows_to_search: int = 30_000
    columns_to_search: int = 12
    candidates: int = 4  # From the spectrum, and as many from the autocorrelation.
    least_gain: float = 12.0  # In a column's deviance,
    least_gain_per_value: float = 0.005  # and this much more for each of its values,
    least_gain_per_log: float = 2.0  # and for the logarithm of how many periods there could be.
    gain_of_shorter: float = 0.8  # A shorter period is preferred with this share of the best gain.
    set_aside: float = 0.1  # The share of the rows, around the largest step, for a second test.
    near_cycles: int = 8
    fading: float = 0.7  # Of a cycle's weight, with each cycle of distance.
    # A Gaussian over the cycles learns which are alike, if they are long.
    cycles_at_once: int = 32
    least_cells_per_cycle: int = 10  # For each cycle among those.
    cycle_steps: int = 8

    # The hold-out, which sets the error bars and the weight of the model of rows.
    rows_to_validate: int = 30_000
    enough_held_out: int = 1000
    most_hold_outs: int = 8
    weight_spread: float = 0.15  # Of a column's about the table's.
    slight_weight: float = 0.1  # With less, the further hold-outs leave it out.
    most_disagreement: float = 2.0  # Standard errors. The model of rows is heard no further.


SETTINGS = SeriesSettings()
