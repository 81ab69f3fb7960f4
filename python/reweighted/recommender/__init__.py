"""Predicts ratings and recommends items, under the caller's own ids."""

from ._model import Recommender

__all__ = ["Recommender"]
