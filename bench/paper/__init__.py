"""One module for each half of the paper's experiments."""
