"""The constants of the priors for pictures.

Those marked as ablated have a row in `make ablations`.
Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Schedule(NamedTuple):
    """The levels are shares of the picture's contrast. Detail under the level is removed."""

    rounds: int
    stride: int
    rounds_per_match: int
    first_level: float = 0.115
    last_level: float = 0.016
    momentum: float = 0.8

    def levels(self) -> list[float]:
        return np.geomspace(self.first_level, self.last_level, self.rounds).tolist()


@dataclass(frozen=True)
class PictureSettings:
    # WNNM. Gu et al. (2014) have 2.8 sqrt(patches) for their constant. The momentum is ablated.
    # Of a group's squared singular values, over the squared level.
    threshold: float = 4 * 2.8 * 32**0.5
    full: Schedule = Schedule(36, 6, 3)  # For `inpaint`.
    quick: Schedule = Schedule(16, 8, 2)
    few_gaps: float = 0.1  # Under this share, groups lie closer and start higher. Ablated.
    coarse: Schedule = Schedule(22, 8, 3, 0.35, 0.04, 0.6)  # For `reconstruct`, which runs both.
    fine: Schedule = Schedule(26, 6, 3, 0.08, 0.012, 0.55)

    # Data consistency.
    steps_back: int = 12  # Of conjugate gradients, in each round. Ablated.
    last_level_over_noise: float = 0.4  # The last level follows the noise in a pixel. Ablated.
    highest_last_level: float = 0.1

    # The trials of total variation, whose first steps are a setback even on flat regions.
    trial_steps: int = 30
    trial_eps: float = 2.0  # Of the weights, in mean sizes of the gradient.
    # Its held-out error, over the patches'.
    allowed_after_each_trial: tuple[float, ...] = (1.4, 1.05, 0.9)


SETTINGS = PictureSettings()
