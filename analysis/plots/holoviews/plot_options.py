"""Parsing and checking the keyword options that every plot takes: ours, and hvPlot's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import holoviews as hv
import xarray as xr
from bokeh.core.properties import Color

from analysis.plots.data.labels import axis_label, escape_math
from analysis.plots.data.plot_inputs import OUTPUT
from analysis.plots.holoviews.elements import overlay_options
from analysis.plots.holoviews.holoviz_internals import is_hvplot_keyword
from sweep.errors import InputError, require_known

OWN = ("row", "col", "groupby", "labels", "log", "limits", "width", "height", "ax")
ALIASES = {"frame_width": "width", "frame_height": "height", "colormap": "cmap", "c": "color"}
PANEL_KEYWORDS = {
    *("aspect", "data_aspect", "max_height", "max_width", "min_height", "min_width", "responsive"),
    *("autorange", "flip_xaxis", "flip_yaxis", "framewise", "invert", "padding", "shared_axes"),
    *("loglog", "logx", "logy", "rot", "xaxis", "yaxis", "xformatter", "yformatter", "grid"),
    *("title", "xlabel", "ylabel", "xlim", "ylim", "xticks", "yticks", "fontscale", "fontsize"),
    *("legend", "legend_cols", "legend_opts", "backend_opts", "bgcolor"),
    *("toolbar", "autohide_toolbar", "frame_width", "frame_height"),
}
COLOR_KEYWORDS = {"cmap", "clim", "logz", "cnorm", "colorbar", "clabel", "cticks"}
STYLE_KEYWORDS = {
    *("s", "interpolation"),
    *hv.Store.registry["bokeh"][hv.Curve].style_opts,
    *hv.Store.registry["bokeh"][hv.Scatter].style_opts,
} - {"color", "cmap"}
ACCEPTED = {*OWN, "by", "color", "label", "subplots", "hover", "hover_tooltips", "tools"}
ACCEPTED |= {"robust", "symmetric", *PANEL_KEYWORDS, *COLOR_KEYWORDS, *STYLE_KEYWORDS}


@dataclass(frozen=True)
class PlotOptions:
    """The options that the user gave to a plot function. docs/plots.md describes them."""

    row: str | None = None
    col: str | None = None
    groupby: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    log: Mapping[str, bool] = field(default_factory=dict)
    limits: Mapping[str, Sequence[float]] = field(default_factory=dict)
    width: int | None = None  # of one panel's frame, in pixels
    height: int | None = None
    ax: Any = None
    by: str | None = None  # the dimension or covariate that colours tell apart
    colors: Sequence[str] = ()
    legend_label: str = ""
    hvplot: Mapping[str, Any] = field(default_factory=dict)  # the remaining keywords

    @classmethod
    def of(cls, options: Mapping[str, Any], data: Any = None, color: Any = None) -> "PlotOptions":
        """Check and parse a plot's keywords. `color` is a dimension or covariate, or colours."""
        given = {ALIASES.get(name, name): value for name, value in options.items()}
        for name, value in given.items():
            _check(name, value)
        if given.get("toolbar", True) is None:  # for all other keywords, None means the default
            given["toolbar"] = False
        given = {name: value for name, value in given.items() if value is not None}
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
        for name in given.keys() & {"xlabel", "ylabel", "clabel"}:
            given[name] = escape_math(str(given[name]))
        label, colors = str(given.pop("label", "")), _listed(color or ())
        return cls(**own, by=next(iter(by), None), colors=colors, legend_label=label, hvplot=given)

    def for_axes(self, **sides: Iterable[Any]) -> "PlotOptions":
        """A copy in which `logx`, `xlim` and their like are entries of `log` and `limits`.

        `sides` holds the names of what is drawn along "x" and "y", and in colour as "z".
        """
        given, log, limits = dict(self.hvplot), dict(self.log), dict(self.limits)
        if given.pop("loglog", False):
            given = {"logx": True, "logy": True} | given
        if given.get("cnorm") in ("log", "linear"):
            given["logz"] = given.pop("cnorm") == "log"
        for side, names in sides.items():
            limit = "clim" if side == "z" else f"{side}lim"
            if f"log{side}" in given:
                log |= dict.fromkeys(map(str, names), given.pop(f"log{side}"))
            if limit in given:
                limits |= dict.fromkeys(map(str, names), given.pop(limit))
        return replace(self, hvplot=given, log=log, limits=limits)

    def label(self, variable: xr.DataArray, pixels: int, named: bool = False) -> str:
        return self.labels.get(str(variable.name)) or axis_label(variable, pixels, named=named)

    def keywords(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.hvplot[name] for name in names if name in self.hvplot}

    @property
    def sizing(self) -> dict[str, Any]:
        """The user's keywords that keep hvPlot from giving an element a fixed size."""
        return self.keywords(["responsive", "aspect", "data_aspect"])

    @cached_property
    def panel_options(self) -> dict[str, Any]:
        """The keywords that apply to a panel as a whole, translated to HoloViews options."""
        return overlay_options(self.keywords(PANEL_KEYWORDS - {"title"}))


def _check(name: str, value: Any) -> None:
    if name not in ACCEPTED and is_hvplot_keyword(name):
        raise InputError(
            f"hvPlot's {name!r} does not apply to these plots. "
            "For full control, pass a statistic to hvplot.hvPlot."
        )
    require_known("plot option", [name], sorted(ACCEPTED))
    if name in ("labels", "log", "limits") and not isinstance(value, Mapping | None):
        raise InputError(f"{name} must be a dict by axis or output, not {value!r}.")


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value)
