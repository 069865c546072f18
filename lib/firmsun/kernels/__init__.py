"""What compiled loops are built with: numba's decorators, their cache, and a vector type."""
