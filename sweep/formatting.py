"""Sizes, durations and lists of values, as messages show them."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def format_bytes(size: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB", "PB", "EB"]
    while size >= 1000 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:,.0f} {units[0]}" if size >= 100 else f"{size:.3g} {units[0]}"


def format_duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def format_labels(labels: np.ndarray) -> str:
    """An array in brackets; only its two ends if it is long."""
    return np.array2string(labels, threshold=6, separator=", ")


def format_list(values: Sequence[Any]) -> str:
    """The first six values, with commas."""
    return ", ".join(map(str, values[:6])) + (", ..." if len(values) > 6 else "")
