"""Storage formats and their kernels."""
