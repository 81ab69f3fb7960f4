"""The model of rows in time order: each column is a regression with Gaussian-process errors."""
