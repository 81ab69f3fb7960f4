"""The constants of `nuclear` and `wsst`.

Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class WsstSettings:
    # Continuation: lambda falls by levels, which are solved roughly (Hale, Yin and Zhang, 2008).
    level_factor: float = 0.7
    steps_per_level: int = 3
    level_tol: float = 1e-4

    # The default path, in shares of the largest useful lambda.
    path_length: int = 10
    path_range: tuple[float, float] = (0.9, 0.01)

    # The rounds of `wsst` before its last, when it is accelerated.
    rough_tol: float = 1e-4
    most_steps_per_level: int = 15
    most_steps_per_reweighting: int = 30
    most_preliminary_steps: int = 1000

    # Offsets.
    offset_sweeps: int = 12
    offset_penalty_range: tuple[float, float] = (1e-6, 1e9)

    # The search for lambda, on held-out entries. Errors are mean squares.
    least_entries_to_tune: int = 50
    most_held_out: int = 50_000
    trial_reweightings: int = 3
    least_gain: float = 0.002  # A level that adds components must lower the error by this share,
    clear_rise: float = 0.02  # and any other must not raise it by this,
    patience: int = 2  # or it is a miss. This many end the search.
    exact_error: float = 1e-5  # So does an RMS error of this share of the entries' range.
    deepest_level: float = 1e-24

    # The warning that the default lambda has fitted noise.
    saturated_share: float = 0.97  # Degrees of freedom for each entry, at one rank more.
    slight_noise: float = 0.02  # A share of the entries' standard deviation.


SETTINGS = WsstSettings()
