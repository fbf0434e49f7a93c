"""Factorizations and solves, over LAPACK."""
