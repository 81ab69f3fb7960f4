"""Gives A's columns unit norm, so that their units do not act as weights."""

from dataclasses import replace

import numpy as np

from ._problem import Batch


def normalized(batch: Batch, rng: np.random.Generator) -> Batch:
    norms = batch.A.column_norms(rng)
    norms[norms < np.finfo(float).tiny] = 1
    A, constraints = batch.A.scaled(cols=1 / norms), batch.constraints.for_x_times(norms)
    return replace(batch, A=A, constraints=constraints, column_norms=norms)
