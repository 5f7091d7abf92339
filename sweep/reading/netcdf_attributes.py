"""Nested attributes that `Dataset.to_netcdf` accepts.

NetCDF has no place for a dict, and xarray refuses one. These are dicts and lists in every way,
except that they turn into JSON text when a NetCDF writer makes an array of them.
"""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np


class _AsJson:
    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(json.dumps(self))


class Table(_AsJson, dict):
    pass


class Rows(_AsJson, list):
    pass


numbers.Number.register(Table)  # xarray's check lets any number through


def for_netcdf(attributes: Mapping[str, Any]) -> dict[str, Any]:
    def wrapped(value: Any) -> Any:
        if isinstance(value, list) and any(isinstance(item, dict | bool) for item in value):
            return Rows(value)
        return Table(value) if isinstance(value, dict) else value

    return {key: wrapped(value) for key, value in attributes.items()}
