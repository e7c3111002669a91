"""The stochastic program as matrices, and live solvers for its blocks."""
