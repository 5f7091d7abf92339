"""Reading runs into memory while a sweep may be writing them."""

import xarray as xr


def loaded(runs: xr.Dataset) -> xr.Dataset:
    """`runs.compute()`, but with `status` read first.

    Read together, a run that finishes meanwhile could count as done and yet have no values.
    """
    if "status" in runs.data_vars:
        runs = runs.assign(status=runs["status"].variable.compute())
    return runs.compute()
