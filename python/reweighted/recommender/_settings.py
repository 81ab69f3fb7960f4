"""The constants of the implicit-feedback model.

Those marked as ablated have a row in `make ablations`.
Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImplicitFeedbackSettings:
    # The spectrum of the pattern.
    power: float = 0.4  # Each row and column is divided by this power of its sum. Ablated.
    most_directions: int = 64
    steps_before_choosing: int = 3  # Of subspace iteration,
    steps_after: int = 2  # and then on all the choices.

    # What the hold-out chooses from.
    # The ridge is the squared singular value at one of these. Ablated.
    ridge_places: tuple[int, ...] = (2, 6, 20, 80)
    # Choices of the average item that are added to each user's. Ablated.
    pseudo_counts: tuple[float, ...] = (0.01, 10.0, 100.0, 1e3, 1e5)

    # The hold-out.
    held_share: float = 0.25  # Of each validation user's choices.
    enough_held: int = 6000
    most_validation_users: int = 3000
    list_length: int = 20  # Of the lists whose NDCG is compared.


SETTINGS = ImplicitFeedbackSettings()
