"""The formulas behind the statistics: moments, variances, confidence limits and indices."""
