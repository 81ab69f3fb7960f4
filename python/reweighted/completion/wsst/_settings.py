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


SETTINGS = WsstSettings()
