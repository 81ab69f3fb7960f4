"""The norm of the noise, from how total variation predicts held-out measurements as lam falls."""

import numpy as np

from ._measurements import Canvas, HoldOut, norm
from ._settings import SETTINGS
from ._total_variation import Round, TotalVariation, Validated, validated_rounds


def with_estimated_noise(
    canvas: Canvas, split: HoldOut, *, has_rival: bool
) -> tuple[HoldOut, Validated]:
    """What plain total variation cannot express passes for noise, so reweighting gets a turn."""
    start = Round.plain(canvas, split.rest.rough_inverse())
    split = split.with_noise(_noise_norm(canvas, split, start))
    found = validated_rounds(canvas, split, has_rival=has_rival)
    if found.rounds and split.whole.noise_norm:
        split = split.with_noise(_noise_norm(canvas, split, found.last))
    return split, found


def _noise_norm(canvas: Canvas, split: HoldOut, start: Round) -> float:
    """If a fit has h degrees of freedom for each measurement, its residuals are 1 - h times the
    held-out errors, and their squares are 1 - h times the noise's (Golub, Heath and Wahba, 1979).
    """
    whole, rest = split.whole, split.rest
    solver = TotalVariation(canvas, rest, has_lam=True)
    last = best = start
    column_norm = norm(whole.probe()) / last.x.size**0.5
    first_lam = SETTINGS.first_lam * column_norm * split.squared_errors(last.x).mean() ** 0.5
    lams, errors = first_lam * SETTINGS.lam_decay ** np.arange(SETTINGS.most_lams), []
    if not first_lam:
        return 0.0
    for lam in lams:
        last = solver.solve(last, SETTINGS.steps_for_a_lam, tol=SETTINGS.exact_tol, lam=lam)
        errors.append(split.squared_errors(last.x).sum())
        best = last if errors[-1] == min(errors) else best
        has_begun = min(errors) < SETTINGS.begun * errors[0]
        if has_begun and min(errors[-2:]) > SETTINGS.risen * min(errors):
            break
    place = int(np.argmin(errors))
    solver = TotalVariation(canvas, whole, has_lam=True)
    x = solver.solve(best, 2 * SETTINGS.steps_for_a_lam, tol=SETTINGS.exact_tol, lam=lams[place]).x
    left = (split.squared_errors(x).sum() / (errors[place] or 1)) ** 0.5
    if errors[-1] <= SETTINGS.risen * errors[place] and left < SETTINGS.interpolating:
        return 0.0  # To meet y exactly does no harm.
    return norm(whole.y - whole.of(x)) / float(np.clip(left, 1e-6, 1)) ** 0.5
