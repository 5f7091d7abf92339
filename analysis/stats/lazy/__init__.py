"""Computing chunk by chunk, in the same way for NumPy and Dask arrays."""
