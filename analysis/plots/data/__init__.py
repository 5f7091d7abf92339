"""Preparing values, axes and labels for a plot. Nothing here imports a plotting library."""
