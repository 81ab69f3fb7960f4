"""Fills the missing pixels of a photograph."""

from ._inpaint import inpaint

__all__ = ["inpaint"]
