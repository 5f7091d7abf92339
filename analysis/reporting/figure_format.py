"""The `[[figures]]` format of docs/reports.md. Checking it needs no plotting library."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, ValidationError

from analysis.conditions import Term, parse_condition
from sweep.errors import InputError, require_known, unknown

OUTPUT = "output"
_COMMON = "kind outputs title caption name select exclude where over row col labels log limits"
_AVERAGED = "stat interval bins smooth baseline compare"
#: The required and the further keys of each kind.
_KEYS = {
    "heatmap": ("x y", f"contour {_AVERAGED}"),
    "lines": ("x", f"color band crossings level {_AVERAGED}"),
    "bars": ("x", f"color level {_AVERAGED}"),
    "runs": ("x", "color runs"),
    "histogram": ("", "color bins"),
    "scatter": ("against", "method keep_aggregates"),
    "correlation": ("x against", "method keep_aggregates"),
    "sensitivity": ("", ""),
}


def _listed(value: Any) -> Any:
    """Make a Python list of a sequence, a NumPy array or a single value."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else [value]


Label = bool | int | float | str
Names = Annotated[list[str], BeforeValidator(_listed)]
Labels = Annotated[list[Label], BeforeValidator(_listed), Field(min_length=1)]
Levels = Annotated[list[FiniteFloat], BeforeValidator(_listed)]
Share = Annotated[float, Field(ge=0, le=1)]
_EXPECTED = {
    "contour": 'a number, a list of numbers, a table of them by output, or "baseline"',
    "band": "true, false or two quantiles, such as [0.05, 0.95]",
    "crossings": "true or two values of `color`",
    "select": "a table of values by dimension",
    "exclude": "a table of values by dimension",
    "baseline": 'a table with one value for each dimension, such as { scenario = "baseline" }',
    "limits": "a table of [low, high] by axis or output",
    "log": "a table of true or false by axis or output",
    "name": "a file name of letters, digits, - and _",
}


class Figure(BaseModel):
    """One figure of a report."""

    model_config = ConfigDict(frozen=True)

    kind: str  # one of those in `_KEYS`
    outputs: Annotated[Names, Field(min_length=1)]
    title: str = ""
    caption: str = ""
    name: Annotated[str, Field(pattern=r"^\w[\w.-]{0,99}$")] | None = None
    x: str | None = None
    y: str | None = None
    color: str | None = None
    row: str | None = None
    col: str | None = None
    select: dict[str, Labels] = {}
    exclude: dict[str, Labels] = {}
    where: str | None = None
    over: Names = []
    labels: dict[str, str] = {}
    log: dict[str, bool] = {}
    limits: dict[str, tuple[FiniteFloat, FiniteFloat]] = {}
    stat: Literal["mean", "sd", "count", "median", "bimodal"] = "mean"
    interval: Literal["network", "pooled"] = "network"
    bins: Annotated[int, Field(ge=1, le=500)] | None = None
    smooth: Annotated[int, Field(ge=3)] | None = None
    baseline: dict[str, Label] = {}
    compare: Literal["difference", "ratio", "percent"] = "difference"
    contour: Literal["baseline"] | dict[str, Levels] | Levels | None = None
    band: bool | tuple[Share, Share] | None = None
    crossings: bool | tuple[Label, Label] = False
    level: FiniteFloat | None = None
    runs: Annotated[int, Field(ge=1, le=10_000)] | None = None
    against: Names = []
    method: Literal["pearson", "spearman"] = "pearson"
    keep_aggregates: bool = False

    @property
    def heading(self) -> str:
        by = " and ".join(name for name in (self.x, self.y) if name)
        return self.title or ", ".join(self.outputs) + (f" by {by}" if by else f": {self.kind}")

    @property
    def color_terms(self) -> list[str]:
        return [term.strip() for term in self.color.split("+")] if self.color else []

    @property
    def conditions(self) -> list[Term]:
        return parse_condition(self.where) if self.where else []


def parse_figures(figures: Any) -> list[Figure]:
    """Parse `[[figures]]` tables, checking all that can be checked without the cube."""
    if isinstance(figures, str | Mapping) or not isinstance(figures, Sequence):
        raise InputError("figures must be a list of tables: in a study file, write [[figures]].")
    parsed = []
    for number, table in enumerate(figures, 1):
        try:
            parsed.append(_parse(table))
        except InputError as error:
            raise InputError(f"figure {number}: {error}") from None
    return parsed


def check_figures(
    figures: Sequence[Mapping[str, Any]],
    dims: Iterable[str],
    outputs: Iterable[str],
    coords: Iterable[str] = (),
) -> None:
    """Raise InputError if a figure is malformed, or names something that the study lacks.

    Args:
        figures: A study's `[[figures]]` tables.
        dims: The cube's dimensions, with the outputs' own.
        outputs: The outputs' names.
        coords: The other names that a figure may use: covariates, and the model's parameters,
            fixed ones too, since `--set` can fix what a figure expects to vary.

    >>> check_figures([{"kind": "lines", "outputs": "size", "x": "r0"}], ["r0"], ["size"])
    """
    places, outputs = list(dict.fromkeys([*dims, *coords])), list(outputs)
    for number, figure in enumerate(parse_figures(figures), 1):
        by_output = figure.contour if isinstance(figure.contour, dict) else {}
        tested = [term.name for term in figure.conditions]
        placed = [figure.y, *figure.select, *figure.exclude, *figure.over, *figure.baseline]
        spread = [figure.x, figure.row, figure.col, *figure.color_terms]
        own_dims = ["covariate"] if figure.kind == "scatter" else []
        for kind, names, known in (
            ("output", figure.outputs, outputs),
            ("output in contour", by_output, figure.outputs),
            ("dimension or parameter", placed, places),
            ("dimension or parameter", spread, [*places, OUTPUT, *own_dims]),
            ("covariate", figure.against, places),
            ("output or parameter", [*tested, *figure.log, *figure.limits], [*outputs, *places]),
        ):
            for name in names:
                if name is not None and name not in known:
                    raise InputError(f"figure {number}: {unknown(kind, name, known)}")


def _parse(table: Any) -> Figure:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys, not {table!r}.")
    kind = table.get("kind")
    if kind is None:
        raise InputError(f"`kind` is missing. Choose from: {', '.join(_KEYS)}.")
    require_known("kind", [kind], list(_KEYS))
    required, further = (keys.split() for keys in _KEYS[kind])
    allowed = [*required, *further, *_COMMON.split()]
    for key in table:
        if key in Figure.model_fields and key not in allowed:
            raise InputError(f"`{key}` does not apply to the kind {kind!r}.")
        require_known("key", [key], allowed)
    for key in ("outputs", *required):
        if not any(_listed(table.get(key))):
            raise InputError(f"the kind {kind!r} needs `{key}`.")
    try:
        figure = Figure.model_validate(dict(table))
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        reason = f"expected {_EXPECTED[key]}" if key in _EXPECTED else problem["msg"].lower()
        raise InputError(f"{key} = {table[key]!r}: {reason}.") from None
    _check_together(figure, "compare" in table)
    return figure


def _check_together(figure: Figure, compares: bool) -> None:
    if figure.where is not None:
        parse_condition(figure.where)
    roles = [name for name in (figure.x, figure.y, figure.color, figure.row, figure.col) if name]
    roles += dict.fromkeys(figure.over)
    if twice := [name for name in roles if roles.count(name) > 1]:
        raise InputError(f"{twice[0]!r} can be only one of x, y, color, row, col and over.")
    if figure.x == OUTPUT and figure.kind not in ("lines", "bars"):
        raise InputError('x = "output" needs the kind "lines" or "bars".')
    if figure.smooth and figure.smooth % 2 == 0:
        raise InputError(f"smooth must be odd, not {figure.smooth}.")
    if (compares or figure.contour == "baseline") and not figure.baseline:
        raise InputError('`compare` and contour = "baseline" need a `baseline`.')
    if figure.crossings and figure.color is None:
        raise InputError("`crossings` needs `color`, whose curves cross.")
    if figure.baseline and (figure.stat == "bimodal" or isinstance(figure.band, tuple)):
        raise InputError('`baseline` cannot go with stat = "bimodal" or a band of quantiles.')
    for name, (low, high) in figure.limits.items():
        if low >= high or (figure.log.get(name) and low <= 0):
            raise InputError(f"the limits of {name!r} must rise, and from above 0 on a log scale.")
