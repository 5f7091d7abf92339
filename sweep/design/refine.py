"""`Refine`: declare a fine grid, and compute only the cells that shape its picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.errors import InputError, unknown
from sweep.interface.params import whole_number

if TYPE_CHECKING:
    from sweep.design.job import Job

MOST_CELLS = 10**8


@dataclass(frozen=True)
class Refine:
    """Compute a coarse lattice of the grid, and then only the cells near a boundary.

    The runs that are computed have the bits of the full design, and the others are "not needed".
    A patch that lies wholly between the points of the coarse lattice is missed.

    Args:
        output: The output whose mean in each cell is followed.
        level: The value whose contour is wanted, or several. Without it, refining goes where the
            output bends most.
        along: The axes to refine. By default, all axes of numbers that have five values or more.
            Each position on the other axes is refined apart.
        coarse: The number of points that the first lattice has along each axis. By default it
            takes every fourth value, but at least 5 and at most 17.
        tolerance: Without `level`, how far the output may stray from a straight line between
            computed cells, as a share of its range.

    Examples:
        >>> import numpy as np, sweep
        >>> hill = sweep.model(outputs={"height": "float64"})(lambda x=0.0, y=0.0: x * x + y * y)
        >>> grid = {"x": np.linspace(0, 1, 129), "y": np.linspace(0, 1, 129)}
        >>> cube = sweep.Sweep(hill, grid, refine=sweep.Refine("height", level=0.5)).compute()
        >>> bool(cube.spared.mean() > 0.9)
        True
    """

    output: str
    level: float | Sequence[float] | None = None
    along: Sequence[str] | None = None
    coarse: int | None = None
    tolerance: float = 0.02

    def __post_init__(self) -> None:
        if not all(isinstance(each, Real) and math.isfinite(each) for each in _listed(self.level)):
            raise InputError(f"the `level` to refine at must be a number, not {self.level!r}.")
        if not isinstance(self.tolerance, Real) or not 0 < self.tolerance < 1:
            raise InputError(f"`tolerance` must lie between 0 and 1, not {self.tolerance!r}.")
        if self.coarse is not None:
            object.__setattr__(self, "coarse", whole_number("`coarse`", self.coarse, 2))

    @property
    def levels(self) -> list[float]:
        return sorted(map(float, _listed(self.level)))

    @property
    def dims(self) -> list[str]:
        return _listed(self.along)

    def for_job(self, job: "Job") -> "Refine":
        """A copy that is checked against a study, and whose `along` names the axes to refine."""
        model, space, outputs = job.model, job.space, job.outputs
        if self.output not in outputs:
            raise unknown("output to refine:", self.output, outputs)
        if outputs[self.output].dims:
            raise InputError(f"refining needs one number per run; {self.output} has many.")
        axes = {axis.name: axis for axis in space.axes}
        ordered = [name for name, axis in axes.items() if axis.labels.dtype.kind in "ifM"]
        for name in self.dims:
            if name in model.parameters and name not in axes:
                raise InputError(f"to refine along {name}, make it an axis of the grid.")
            if name not in axes:
                raise unknown("axis to refine along:", name, axes)
            if name not in ordered:
                raise InputError(f"cannot refine along {name}: its values are not numbers.")
        along = [n for n in ordered if (n in self.dims if self.dims else len(axes[n]) >= 5)]
        if not along:
            raise InputError("refining needs an axis of numbers, with five values or more.")
        cells = space.runs // math.prod(space.replicates.values())
        if cells > MOST_CELLS:
            raise InputError(f"cannot refine {cells:,} cells: {MOST_CELLS:,} is the limit.")
        return replace(self, along=tuple(along))

    def record(self) -> dict[str, Any]:
        levels = self.levels
        return {
            "output": self.output,
            "level": levels[0] if len(levels) == 1 else levels or None,
            "along": sorted(self.dims),
            "coarse": self.coarse,
            "tolerance": float(self.tolerance),
        }


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    if getattr(given, "ndim", None) == 0:  # such as the mean of a cube
        return [np.asarray(given).item()]
    many = hasattr(given, "__iter__") and not isinstance(given, str)
    return list(given) if many else [given]
