"""The coordinate that tells which cells of a refined cube were left out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sweep.design.scope import Mask
from sweep.store.layout import NOT_NEEDED

if TYPE_CHECKING:
    import xarray as xr

SPARED = "spared"
_MEANING = "left out by refining"


def is_spared(metadata: dict[str, Any]) -> bool:
    """Whether an array is a copy of it, which xarray wrote along with a user's variable."""
    return metadata.get("attributes", {}).get("long_name") == _MEANING


def as_variable(mask: Mask) -> "xr.Variable":
    import xarray as xr

    return xr.Variable(mask.dims, mask.kept)


def with_spared(cube: "xr.Dataset", along: Sequence[str], where: Mask | None) -> "xr.Dataset":
    """Cells that `where` skips are not needed either, but no picture may fill them in."""
    spared = (cube.status.variable == NOT_NEEDED).all(("network", "run"))
    spared = spared & as_variable(where) if where else spared
    names = " ".join(str(dim) for dim in spared.dims if dim in along)
    spared.attrs = {"long_name": _MEANING, "along": names}
    return cube.assign_coords({SPARED: spared})
