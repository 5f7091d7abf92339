"""Applying a statistic to each output of a cube, together with the checks for warnings."""
