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
    """Whether an array's Zarr metadata is that of our `spared` coordinate, saved by xarray."""
    return metadata.get("attributes", {}).get("long_name") == _MEANING


def with_spared(cube: "xr.Dataset", along: Sequence[str], where: Mask | None) -> "xr.Dataset":
    """The cube with a coordinate `spared`: true in cells that refining, not `where`, left out."""
    import xarray as xr

    spared = (cube.status.variable == NOT_NEEDED).all(("network", "run"))
    if where:
        spared = spared & xr.Variable(where.dims, where.kept)
    names = " ".join(str(dim) for dim in spared.dims if dim in along)
    spared.attrs = {"long_name": _MEANING, "along": names}
    return cube.assign_coords({SPARED: spared})
