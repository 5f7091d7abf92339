"""The options that every plot takes: its own, and hvPlot's keywords."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import holoviews as hv
import xarray as xr
from bokeh.core.properties import Color

from analysis.plots.data.labels import describe, literal
from analysis.plots.data.plot_inputs import OUTPUT
from analysis.plots.holoviews.elements import frame_options
from analysis.plots.holoviews.holoviz_internals import KEYWORDS
from sweep.errors import InputError, unknown

OWN = ("row", "col", "groupby", "labels", "log", "limits", "width", "height", "ax")
ALIASES = {"frame_width": "width", "frame_height": "height", "colormap": "cmap", "c": "color"}
FRAMING = {
    *(name for group in ("size_layout", "axis", "legend", "style") for name in KEYWORDS[group]),
    *("bgcolor", "toolbar", "autohide_toolbar"),
} - {"clabel", "cticks", "widget_location", "subcoordinate_y"}
COLORING = {"cmap", "clim", "logz", "cnorm", "colorbar", "clabel", "cticks", "robust", "symmetric"}
HOVERING = {"hover", "hover_tooltips", "tools"}
STYLES = {
    *("s", "interpolation"),
    *hv.Store.registry["bokeh"][hv.Curve].style_opts,
    *hv.Store.registry["bokeh"][hv.Scatter].style_opts,
} - {"color", "cmap"}
TAKEN = {*OWN, "by", "color", "label", "subplots", *FRAMING, *COLORING, *HOVERING, *STYLES}


@dataclass(frozen=True)
class Look:
    """`width` and `height` are those of one panel's frame, in pixels. `given` goes to hvPlot.

    `by` is what the colours tell apart, and `colors` are the ones that the user chose.
    """

    row: str | None = None
    col: str | None = None
    groupby: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    log: Mapping[str, bool] = field(default_factory=dict)
    limits: Mapping[str, Sequence[float]] = field(default_factory=dict)
    width: int | None = None
    height: int | None = None
    ax: Any = None
    by: str | None = None
    colors: Sequence[str] = ()
    legend_label: str = ""
    given: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Mapping[str, Any], data: Any = None, color: Any = None) -> "Look":
        """`color` names something in `data` or else, as in hvPlot, a colour."""
        given = {ALIASES.get(name, name): value for name, value in options.items()}
        for name, value in given.items():
            _check(name, value)
        hidden = {"toolbar": False} if given.get("toolbar", True) is None else {}
        given = {name: value for name, value in given.items() if value is not None} | hidden
        own = {name: given.pop(name) for name in OWN if name in given}
        own["groupby"] = _listed(own.get("groupby", ()))
        color, by = given.pop("color", color), _listed(given.pop("by", ()))
        known = {OUTPUT, *getattr(data, "coords", ()), *getattr(data, "dims", ())}
        if isinstance(color, str) and (color in known or not Color().is_valid(color)):
            color, by = (), list(dict.fromkeys([*by, color]))
        if len(by) > 1:
            raise InputError(f"colours tell one dimension apart, not {by}. The rest make panels.")
        if given.pop("subplots", False) and by:
            own.setdefault("col", by.pop())
        for name in ("xlabel", "ylabel", "clabel"):
            given |= {name: literal(str(given[name]))} if name in given else {}
        label, colors = str(given.pop("label", "")), _listed(color or ())
        return cls(**own, by=next(iter(by), None), colors=colors, legend_label=label, given=given)

    def bound(self, **sides: Iterable[Any]) -> "Look":
        """With `logx`, `xlim` and their like turned into `log` and `limits`.

        `sides` holds the names of what is drawn along "x" and "y", and in colour as "z".
        """
        given, log, limits = dict(self.given), dict(self.log), dict(self.limits)
        if given.pop("loglog", False):
            given = {"logx": True, "logy": True} | given
        if given.get("cnorm") in ("log", "linear"):
            given["logz"] = given.pop("cnorm") == "log"
        for side, names in sides.items():
            names = [str(name) for name in names]
            for keyword, found in ((f"log{side}", log), (f"{side.replace('z', 'c')}lim", limits)):
                if keyword in given:
                    found |= dict.fromkeys(names, given.pop(keyword))
        return replace(self, given=given, log=log, limits=limits)

    def label(self, variable: xr.DataArray, pixels: int, named: bool = False) -> str:
        return self.labels.get(str(variable.name)) or describe(variable, pixels, named=named)

    def keywords(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.given[name] for name in names if name in self.given}

    @property
    def sizing(self) -> dict[str, Any]:
        """The keywords that spare an element hvPlot's own width and height."""
        return self.keywords(["responsive", "aspect", "data_aspect"])

    @cached_property
    def framing(self) -> dict[str, Any]:
        """What the keywords ask of each panel as a whole, as options of HoloViews."""
        return frame_options(self.keywords(FRAMING - {"title"}))


def _check(name: str, value: Any) -> None:
    if name not in TAKEN and any(name in group for group in KEYWORDS.values()):
        raise InputError(
            f"hvPlot's {name!r} does not apply to these plots. "
            "For full control, pass a statistic to hvplot.hvPlot."
        )
    if name not in TAKEN:
        raise unknown("plot option", name, sorted(TAKEN))
    if name in ("labels", "log", "limits") and not isinstance(value, Mapping | None):
        raise InputError(f"{name} must be a dict by axis or output, not {value!r}.")


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value)
