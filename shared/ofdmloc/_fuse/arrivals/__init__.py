"""Each node's own range, measured with no position in mind. Importing its modules loads numba."""
