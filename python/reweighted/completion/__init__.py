"""Low-rank matrices from few entries. The public names are in `reweighted`."""
