"""Pictures from some of their pixels, or from any linear measurements."""

from ._inpaint import inpaint
from ._reconstruct import reconstruct

__all__ = ["inpaint", "reconstruct"]
