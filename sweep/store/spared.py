"""The coordinate `spared`, which tells which cells of a refined cube were left out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sweep.design.scope import Mask
from sweep.store.layout import NOT_NEEDED

if TYPE_CHECKING:
    import xarray as xr

SPARED = "spared"
_MEANING = "left out by refining"


def is_spared(metadata: dict[str, Any]) -> bool:
    """Whether a stored array is this coordinate, which xarray wrote with a user's variable."""
    return metadata.get("attributes", {}).get("long_name") == _MEANING


def with_spared(cube: "xr.Dataset", along: Sequence[str], where: Mask | None) -> "xr.Dataset":
    """Add the coordinate. It is false where `where` skips a cell, so that no plot fills that in."""
    import xarray as xr

    spared = (cube.status.variable == NOT_NEEDED).all(("network", "run"))
    if where:
        spared = spared & xr.Variable(where.dims, where.kept)
    names = " ".join(str(dim) for dim in spared.dims if dim in along)
    spared.attrs = {"long_name": _MEANING, "along": names}
    return cube.assign_coords({SPARED: spared})
