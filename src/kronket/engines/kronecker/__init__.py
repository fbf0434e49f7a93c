"""The engine for charge sectors: cut the sites in two, and write the operator as Σ_k A_k ⊗ B_k.

A vector is then a list of rows: one contiguous run of right states for each left state. No state is ever looked up,
and the factors take memory of the order of the square root of the dimension.
"""
