"""Making elements, with hvPlot where it has the kind. Users' names stay text.

Fields have fixed names, such as "x_" and "value_", so that no user's name is interpreted. A key of
the columns is such a name, or a pair of it and its label.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from analysis.plots.holoviews.holoviz_internals import bokeh_hvplot
from sweep.errors import InputError

#: An Overlay, a Layout of them, either with widgets, or the matplotlib Axes given as `ax`.
Plot = Any


def hvplotted(data: Any, kind: str, **keywords: Any) -> Any:
    try:
        return bokeh_hvplot(data, kind=kind, **{"framewise": False, **keywords})
    except (ValueError, TypeError) as error:
        raise InputError(f"hvPlot refuses these options: {error}") from error


def chart(kind: str, columns: Mapping[Any, Any], label: str = "", **keywords: Any) -> Any:
    """A "line", "area" or "scatter". The first column is x and the second y."""
    frame = pd.DataFrame(_arrays(columns), copy=False)
    x, y, *others = frame.columns
    keywords |= {"y2": others.pop(0), "stacked": False} if kind == "area" else {}
    fields = {key[0]: {"label": key[1]} for key in columns if isinstance(key, tuple)}
    keywords |= {"hover_cols": others, "fields": fields, "label": label or None, "hover": False}
    return hvplotted(frame, kind, x=x, y=y, **keywords)


def table(kind: type, kdims: Mapping[Any, Any], vdims: Mapping[Any, Any], label: str = "") -> Any:
    """An element of a kind that hvPlot lacks."""
    columns = _arrays({**kdims, **vdims})
    return kind(columns, list(kdims), list(vdims), label=label, datatype=["dictionary"])


def frame_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The options of an overlay that hvPlot makes of `keywords`."""
    if not keywords:
        return {}
    usual, found = _usual_options(), _point_options(**keywords)
    taken = allowed(hv.Overlay) - {"labelled", "tools"}
    return {k: v for k, v in found.items() if k in taken and (k not in usual or usual[k] != v)}


def hover(rows: Mapping[str, str], more: Iterable[str] = ()) -> list[tuple[str, str]]:
    """Tooltips from labels by field, and the fields of `details`. Bokeh shows both as text."""
    tips = [(label, f"@{{{name}}}") for name, label in rows.items()]
    if "source_" in more:
        tips.append(("source", "@{source_}"))
    if "low_" in more and "high_" in more:
        tips.append(("interval", "@{low_} to @{high_}"))
    return [*tips, ("count", "@{count_}{0,0}")] if "count_" in more else tips


def style(element: Any, **options: Any) -> Any:
    return element.opts(backend="bokeh", **options)


def options_of(plot: Any) -> dict[str, Any]:
    return dict(plot.opts.get(backend="bokeh", defaults=False).kwargs)


def copied(element: Any) -> Any:
    return element.clone(*arguments(element))


def arguments(element: Any) -> list[Any]:
    """What `clone` needs to copy an element. Only annotations need anything."""
    if not isinstance(element, hv.Annotation):
        return []
    return list(element.data) if isinstance(element.data, list | tuple) else [element.data]


@cache
def allowed(kind: type) -> set[str]:
    """The options that Bokeh takes for a kind of element."""
    groups = hv.Store.options(backend="bokeh")[kind.__name__].groups.values()
    return {name for group in groups for name in group.allowed_keywords.values}


def _arrays(columns: Mapping[Any, Any]) -> dict[str, np.ndarray]:
    return {k[0] if isinstance(k, tuple) else k: np.asarray(v) for k, v in columns.items()}


def _point_options(**keywords: Any) -> dict[str, Any]:
    return options_of(chart("scatter", {"x_": [1.0], "value_": [1.0]}, **keywords))


_usual_options = cache(_point_options)
