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

    # The thin-plate spline, and the windows on which `inpaint` compares it with patches.
    smoothnesses: tuple[float, ...] = (0.0, 3.0)  # In pixels. Ablated.
    most_gaps_for_a_spline: int = 2_000_000  # With more, it works in tiles.
    most_spline_loss: float = 0.9  # Over that of patches.
    windows_to_weigh: int = 48
    window_sides: tuple[int, int] = (60, 192)
    known_in_a_window: int = 400
    # Of a hole, whose copies lie a third of a window away. On drawn holes, 8 and 12 did as well.
    window_over_radius: float = 10.0
    window_counts: tuple[int, int] = (2, 8)
    gaps_for_a_window: int = 60_000
    least_held: int = 40

    # Data consistency.
    steps_back: int = 12  # Of conjugate gradients, in each round. Ablated.
    last_level_over_noise: float = 0.4  # The last level follows the noise in a pixel. Ablated.
    highest_last_level: float = 0.1

    # The hold-out of measurements.
    enough_held: int = 3000
    indispensable: float = 4.0  # Times the median size. No larger value of y is held out.

    gain_of_fine_rounds: float = 0.25  # Of the coarse patches' loss above the noise.

    # Total variation. Its weights are (1 + |gradient| / eps)**-2, with eps in contrasts.
    steps_to_start: int = 3  # Of conjugate gradients.
    first_eps: float = 0.7
    eps_decay: float = 0.5
    least_eps: float = 0.08
    noisy_tol: float = 0.03  # Of the optimality conditions. Further steps move under 0.1 dB.
    exact_tol: float = 0.004
    most_steps: int = 400  # In a round.
    least_trial_steps: int = 30  # The first has as many as the plain round took.
    # In held-out squared error. Reweighting gains less than this on blurred photographs, by
    # shrinking less, while it harms what is not measured.
    least_gain: float = 0.04
    fall_for_a_second: float = 0.75  # After such a round, the next is kept unless it clearly harms.
    most_validated_rounds: int = 5  # Ablated.

    # Flat regions from exact measurements.
    # The rounds go on with no hold-out once its error is this share of the plain round's, or once
    # the next share of the total variation lies off the edges.
    fall_from_plain: float = 0.5
    sparse_share: float = 0.03
    least_sparsening: float = 0.9  # Of that share, in two rounds.
    most_exact_steps: int = 2500
    most_exact_rounds: int = 20

    # The path of lam that finds the noise. The first is in held-out errors times A's column norm.
    first_lam: float = 4.0
    lam_decay: float = 0.5
    most_lams: int = 14
    steps_for_a_lam: int = 30
    # It ends once the held-out error has fallen to the first share, and then stays above its least.
    begun: float = 0.9
    risen: float = 1.01
    interpolating: float = 0.1  # A fit's residuals over its held-out errors.


SETTINGS = PictureSettings()
