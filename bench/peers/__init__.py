"""One module for each family of targets, with the peers that it races."""
