"""Completion of entries that do not fit on one machine, on Dask. Needs the extra ``dask``."""

from ._complete import complete

__all__ = ["complete"]
