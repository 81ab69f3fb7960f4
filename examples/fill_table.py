"""Fills the gaps in a CSV table, and says how sure the fills are.

python examples/fill_table.py [table.csv]

With no file, it hides a fifth of scikit-learn's wine table. Needs the extra `tables`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_wine

import reweighted as rw

if len(sys.argv) > 1:
    table = pd.read_csv(sys.argv[1])
else:
    table = load_wine(as_frame=True).data
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.2)

filled, errors = rw.Imputer().fit(table).transform(table, return_std=True)
summary = pd.DataFrame({"filled": (errors > 0).sum(), "standard error": errors[errors > 0].mean()})
print(summary[summary["filled"] > 0].to_string())

Path("output").mkdir(exist_ok=True)
filled.to_csv("output/filled.csv", index=False)
print("Saved output/filled.csv")
