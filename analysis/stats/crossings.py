"""`crossings`: where a curve meets another curve, or a level."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import Check, apply_with_checks
from analysis.stats.estimators import zero_crossings
from analysis.stats.estimators.zero_crossings import InterpolationAxis, sign_changes
from analysis.stats.filling import filled
from analysis.stats.metadata.arguments import aligned_pair, require_unused_names
from analysis.stats.metadata.selected_runs import as_floats
from analysis.stats.metadata.variables import coords_without, pair_coords

ACROSS_NAN = Check("{} curves may cross where cells have no value. Such a crossing is not found.")
BESIDE_INFINITY = Check(
    "{} curves cross between the last finite value of the axis and infinity, so the position is "
    "NaN. Extend the axis."
)
AMONG_SPARED = Check(
    "{} curves may cross among cells that refining spared. Such a crossing is not found. "
    "Refine for this output and level, or run the study without `refine`."
)


def crossings(
    curve: xr.DataArray, other: xr.DataArray | float = 0.0, *, dim: str, log: bool | None = None
) -> xr.DataArray:
    """Find the values of `dim` at which a curve crosses another curve, or a level.

    Curves that only touch do not cross, and a gap of NaN is not bridged.

    Args:
        curve: Values along `dim`. Of a summary, the mean is used.
        other: Another curve, or a level.
        dim: The axis along which to look.
        log: Whether to interpolate linearly in the logarithm of `dim`. By default, if its finite
            values are evenly spaced on a log scale.

    Returns:
        The values in rising order along `crossing`, padded with NaN.

    Examples:
        >>> import analysis, xarray as xr
        >>> curve = xr.DataArray([3.0, 1.0, -3.0], {"theta": [0.0, 0.5, 1.0]})
        >>> analysis.crossings(curve, dim="theta").values
        array([0.625,   nan])
    """
    if isinstance(other, int | float | np.number):
        curve, _ = aligned_pair(_mean(curve), _mean(curve), dim)
        gap, coords = as_floats(curve) - other, coords_without(curve, [dim])
        filled_gap = as_floats(filled(curve)) - other
    else:
        curve, other = aligned_pair(_mean(curve), _mean(other), dim)
        gap = as_floats(curve) - as_floats(other)
        coords = pair_coords(curve, other, dim)
        filled_gap = as_floats(filled(curve)) - as_floats(filled(other))
    axis = InterpolationAxis(curve, dim, log)
    require_unused_names(curve, ["crossing"], [dim], "crossings")
    find, checks = partial(_crossings, axis), [ACROSS_NAN, AMONG_SPARED, BESIDE_INFINITY]
    new: Any = {"crossing": axis.size - 1}
    result = apply_with_checks(find, gap, filled_gap, checks=checks, core=[dim], new=new)
    return xr.DataArray(result, coords, name=dim, attrs=dict(curve[dim].attrs))


def _mean(curve: xr.DataArray) -> xr.DataArray:
    is_summary = isinstance(curve, xr.DataArray) and "stat" in curve.dims
    return curve.sel(stat="mean", drop=True) if is_summary else curve


def _crossings(axis: InterpolationAxis, gap: np.ndarray, filled_gap: np.ndarray) -> tuple:
    gap, filled_gap = gap[..., axis.order], filled_gap[..., axis.order]
    in_gap = zero_crossings.crosses_across_nan(filled_gap)
    unseen = zero_crossings.crosses_among_spared(gap, filled_gap)
    places = sign_changes(gap)
    unbounded = axis.is_beside_infinity(places).any(-1)
    return axis.at(places), [in_gap, 1, unseen, 1, unbounded, 1]  # each cell is one curve
