"""The table of methods. A new one needs a folder, and its name here."""

from . import gaussian_em, irls, variational, wsst
from ._result import METHODS
from ._steps import fit_best, fit_exact, fit_learned, fit_table

METHODS.update({"exact": irls, "learned": variational, "table": gaussian_em, None: wsst})

FITS = {"auto": fit_best, "exact": fit_exact, "learned": fit_learned, "table": fit_table}
