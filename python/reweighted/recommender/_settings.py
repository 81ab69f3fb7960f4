"""The constants of the implicit-feedback model, and of the test that tells counts from ratings.

Those marked as ablated have a row in `make ablations`.
Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImplicitFeedbackSettings:
    # The spectrum of the pattern.
    power: float = 0.3  # Each row and column is divided by this power of its sum. Ablated.
    most_directions: int = 64
    most_for_full_rank: int = 160  # Users or items.
    steps_before_choosing: int = 3  # Of subspace iteration,
    steps_after: int = 4  # and then on all the choices.

    # What the hold-out chooses from.
    # The ridge is the squared singular value at one of these. Ablated.
    ridge_places: tuple[int, ...] = (2, 6, 20, 80)
    # Choices of the average item that are added to each user's. Ablated.
    pseudo_counts: tuple[float, ...] = (0.01, 1.0, 10.0, 100.0, 1e3, 1e5)

    # The hold-out.
    held_share: float = 0.25  # Of each validation user's choices.
    enough_held: int = 6000
    most_scores: float = 3e8  # Validation users times items.
    validation_users: tuple[int, int] = (500, 3000)
    list_length: int = 20  # Of the lists whose NDCG is compared.

    choices_to_trust: float = 5.0  # An item with so many has its similarities halved.


@dataclass(frozen=True)
class FeedbackSettings:
    enough_values: int = 200_000
    stray_share: float = 0.001  # At each end.
    long_tail: float = 10  # The top value over the median.
    least_skewness: float = 0.7  # A Poisson count's, at a mean of 2.
    rare: float = 0.02  # The share of a value. The top of a scale of ratings has more.
    nearly_all: float = 0.85
    whole_table: float = 0.9  # The share of the cells that are given.


SETTINGS, FEEDBACK = ImplicitFeedbackSettings(), FeedbackSettings()
