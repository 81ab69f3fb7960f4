"""Ratings files. The public name is `reweighted.read_ratings`."""
