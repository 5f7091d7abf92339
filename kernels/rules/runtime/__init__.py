"""The numba kernel that runs every model from its tables. It knows nothing of the language."""
