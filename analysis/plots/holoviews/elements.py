"""Making and styling HoloViews elements, through hvPlot where it has the kind.

Columns have fixed names, such as "x_" and "value_", so that no name of the user's is interpreted.
A column's key is such a name, or a pair of that name and a label.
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


def call_hvplot(data: Any, kind: str, **keywords: Any) -> Any:
    try:
        return bokeh_hvplot(data, kind=kind, **{"framewise": False, **keywords})
    except (ValueError, TypeError) as error:
        raise InputError(f"hvPlot refuses these options: {error}") from error


def chart(kind: str, columns: Mapping[Any, Any], label: str = "", **keywords: Any) -> Any:
    """Make a "line", "area" or "scatter" element. The first column is x and the second y."""
    frame = pd.DataFrame(_arrays(columns), copy=False)
    x, y, *others = frame.columns
    if kind == "area":
        keywords |= {"y2": others.pop(0), "stacked": False}
    fields = {key[0]: {"label": key[1]} for key in columns if isinstance(key, tuple)}
    keywords |= {"hover_cols": others, "fields": fields, "label": label or None, "hover": False}
    return call_hvplot(frame, kind, x=x, y=y, **keywords)


def make_element(kind: type, kdims: Mapping, vdims: Mapping, label: str = "") -> Any:
    """Make an element of a kind that hvPlot lacks, from its key and value columns."""
    columns = _arrays({**kdims, **vdims})
    return kind(columns, list(kdims), list(vdims), label=label, datatype=["dictionary"])


def overlay_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Translate hvPlot keywords into Overlay options, by what they change in a trial plot."""
    if not keywords:
        return {}
    usual, asked = _usual_options(), _point_options(**keywords)
    taken = allowed_options(hv.Overlay) - {"labelled", "tools"}
    return {k: v for k, v in asked.items() if k in taken and (k not in usual or usual[k] != v)}


def tooltips(rows: Mapping[str, str], more: Iterable[str] = ()) -> list[tuple[str, str]]:
    """Bokeh tooltips, as (label, field) pairs, for `rows`, which maps columns to labels.

    The source, interval and count are added if `more` names their columns.
    """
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


def copy_element(element: Any) -> Any:
    return element.clone(*annotation_args(element))


def annotation_args(element: Any) -> list[Any]:
    """The arguments that `clone` needs to copy an annotation. Other elements need none."""
    if not isinstance(element, hv.Annotation):
        return []
    return list(element.data) if isinstance(element.data, list | tuple) else [element.data]


@cache
def allowed_options(kind: type) -> set[str]:
    """The options that Bokeh takes for a kind of element."""
    groups = hv.Store.options(backend="bokeh")[kind.__name__].groups.values()
    return {name for group in groups for name in group.allowed_keywords.values}


def _arrays(columns: Mapping[Any, Any]) -> dict[str, np.ndarray]:
    return {k[0] if isinstance(k, tuple) else k: np.asarray(v) for k, v in columns.items()}


def _point_options(**keywords: Any) -> dict[str, Any]:
    return options_of(chart("scatter", {"x_": [1.0], "value_": [1.0]}, **keywords))


_usual_options = cache(_point_options)
