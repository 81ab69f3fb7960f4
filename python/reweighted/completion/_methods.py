"""The table of methods. A new one needs a folder, and its name here."""

from . import exact, learned, table, thresholding
from ._choice import fit_best, fit_table
from ._exactness import fit_exact
from ._result import METHODS

METHODS.update({"exact": exact, "learned": learned, "table": table, None: thresholding})

FITS = {"auto": fit_best, "exact": fit_exact, "learned": learned.fit, "table": fit_table}
