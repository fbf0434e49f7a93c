"""Operator × sector → linear map, matrix-free or stored."""
