"""The compiled form of each kernel. Importing any of these modules imports Numba."""
