"""Tensors that store only the blocks which a charge rule allows."""
