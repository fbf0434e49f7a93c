"""Sectors whose states are listed: one 64-bit code for each orbit of a symmetry group, which may be trivial."""
