"""Whether the evidence fits a fix and, if not, why. Importing its modules loads numba."""
