"""Laying out a plot: the grid of panels, and the curves, points or bars within each panel."""
