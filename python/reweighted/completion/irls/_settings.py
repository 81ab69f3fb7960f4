"""The constants of MatrixIRLS.

Those marked as ablated have a row in `make ablations`.
Those that cite nothing were set by trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MatrixIrlsSettings:
    tol: float = 1e-12  # The relative misfit to reach: a few thousand units of rounding.
    max_steps: int = 200
    smoothing_factor: float = 0.7  # Of eps, in each step.
    look_ahead: int = 8  # The fewest singular values to find beyond the rank in use.

    # Conjugate gradients on the tangent space.
    # Between these, it is eps over the last singular value.
    cg_tol_range: tuple[float, float] = (1e-4, 0.1)
    most_cg_steps: int = 300
    most_probe_steps: int = 5000  # For the test of identifiability, which is solved once.

    # Ratios between neighbouring singular values.
    gap: float = 1.5  # The rank is held at such a gap. Ablated.
    wide_gap: float = 10.0  # A fit that stalls after this one is a start for variational Bayes.
    certain_gap: float = 300.0  # Below this one, a flat spectrum is noise.
    flat: float = 1.5  # Over the values that are looked ahead to.

    # A step must cut the misfit to this share to keep a rank held; a run of steps, to keep going.
    held_progress: float = 0.92
    brisk_progress: float = 0.8  # Over two steps, for an attempt that is to be brief.
    stall_steps: int = 15
    stall_progress: float = 0.75

    # Misfits that rounding alone explains, in double and in single precision.
    double_rounding: float = 1e-10
    single_rounding: float = 2e-7
    share_of_variation: float = 1e-4  # But no more than this share of the entries' variation.


SETTINGS = MatrixIrlsSettings()
