"""Multivariate geometric laws, and the damage that gives rise to them."""
