"""The compiled inner loops. Importing anything in here loads numba."""
