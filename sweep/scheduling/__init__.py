"""Decide which blocks to compute, hand them to an executor, and show the progress."""
