"""
Multiple imputation
===================

Multiple imputation: a regression's slope, with an error bar that counts the gaps.

It hides a third of the body mass indices in scikit-learn's diabetes table, mostly for patients who
did badly, and asks how the disease's progress depends on them. Needs the extra `tables`.
"""

import numpy as np
import pandas as pd
from scipy.stats import linregress
from sklearn.datasets import load_diabetes

import reweighted as rw


def slope(table: pd.DataFrame) -> tuple[float, float]:
    """And its variance."""
    line = linregress(table["bmi"], table["target"])
    return line.slope, line.stderr**2


whole = load_diabetes(as_frame=True, scaled=False).frame
chance = np.where(whole["target"] > whole["target"].median(), 0.55, 0.1)
table = whole.assign(bmi=whole["bmi"].mask(np.random.default_rng(0).random(len(whole)) < chance))

imputer = rw.Imputer().fit(table)
slopes, variances = np.transpose([slope(draw) for draw in imputer.sample(table, 40)])
# Rubin's rules: the variance within the draws, plus that between them.
pooled = slopes.mean(), variances.mean() + (1 + 1 / len(slopes)) * slopes.var(ddof=1)

for name, (estimate, variance) in {
    "With nothing hidden": slope(whole),
    "Whole rows only": slope(table.dropna()),
    "One fill, taken for data": slope(imputer.transform(table)),
    "Pooled over the draws": pooled,
}.items():
    print(f"{name:25}{estimate:6.2f} +- {variance**0.5:.2f}")
