"""Tensors with named legs."""
