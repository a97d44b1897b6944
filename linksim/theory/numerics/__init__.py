"""Exact Wishart means, Monte Carlo, splines and batches of matrices."""
