"""Finding the maximum of an objective over the scene. Importing its modules loads numba."""
