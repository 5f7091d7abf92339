"""Support for compiled code: the disk cache, numba's private parts, and draws in batches."""
