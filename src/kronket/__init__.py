"""Exact work on quantum lattice models."""
