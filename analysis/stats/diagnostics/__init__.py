"""The checks that warn when a statistic or its interval may mislead."""
