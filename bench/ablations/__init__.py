"""What each automatic choice buys: the families of problems, and the mechanisms."""
