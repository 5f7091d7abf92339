"""What stands behind `sweep.jit` and `sweep.rng`."""
