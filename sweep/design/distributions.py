"""The distributions from which a sampled design draws."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from enum import Enum
from typing import Any

import numpy as np

from sweep.errors import InputError, unknown
from sweep.interface.params import Parameter, canonical_float
from sweep.interface.values import Rich, type_name

_TAIL = 2.0**-53  # no draw lies further out than this quantile


@dataclass(frozen=True)
class Distribution:
    """How one parameter is drawn. `kind` is `uniform`, `log_uniform`, `choice` or `scipy`."""

    kind: str
    arguments: tuple[Any, ...]
    frozen: Any = field(default=None, compare=False, repr=False)
    whole: bool = False

    def for_parameter(self, parameter: Parameter) -> "Distribution":
        """A copy suited to the parameter's type. Raises `InputError` if a draw can be invalid."""
        name = parameter.name
        if self.kind == "choice":
            values = tuple(parameter.canonical(value) for value in self.arguments)
            # An enum's member or a date is drawn as its text, and turned back for the model.
            values = tuple(_as_drawn(parameter, value) for value in values)
            kinds = {float if type(value) is int else type(value) for value in values}
            if len(kinds) > 1 or not kinds <= {bool, float, str}:
                raise InputError(f"the choices for {name} must be all numbers or all text.")
            if float in kinds and not np.isfinite(np.array(values)).all():
                raise InputError(f"the choices for {name} must be finite. Put inf on an axis.")
            return replace(self, arguments=values)
        whole = parameter.kinds != () and float not in parameter.kinds
        if whole and not hasattr(self.frozen, "pmf"):
            raise InputError(f"{name} cannot take fractions: sample it with `choice`.")
        checked = replace(self, whole=whole)
        for value in checked.extremes:
            try:
                parameter.canonical(value)
            except InputError as error:
                raise InputError(f"the distribution of {name} goes too far: {error}") from None
        return checked

    def quantiles(self, u: np.ndarray) -> np.ndarray:
        """The distribution's values at the probabilities `u`, rounded as parameters are."""
        if self.kind == "choice":
            options = np.array(self.arguments)
            return options[np.minimum((u * len(options)).astype(int), len(options) - 1)]
        u = np.clip(u, _TAIL, 1 - _TAIL)
        if self.kind == "scipy":
            values = (getattr(self.frozen, "ppf", None) or self.frozen.icdf)(u)
        else:
            low, high = self.arguments
            values = low + u * (high - low) if self.kind == "uniform" else low * (high / low) ** u
        if self.whole:
            return values.astype(np.int64)
        return np.array([canonical_float(value) for value in values.tolist()])

    @property
    def extremes(self) -> list[Any]:
        """Every choice, or the lowest and highest possible draw."""
        if self.kind == "choice":
            return list(dict.fromkeys(self.arguments))
        return self.quantiles(np.array([0.0, 1.0])).tolist()

    def attributes(self) -> dict[str, Any]:
        """The attributes for the cube's coordinate: `choices`, or `sampled_range` and `log`."""
        if self.kind == "choice":
            return {"choices": self.extremes}
        ends = self.frozen.support() if self.frozen else self.arguments
        attributes: dict[str, Any] = {}
        if np.isfinite(ends).all():
            attributes["sampled_range"] = [float(end) for end in ends]
        if self.kind == "log_uniform":
            attributes["log"] = 1
        return attributes

    def record(self) -> dict[str, Any]:
        """The distribution as a study file writes it."""
        if self.kind == "scipy":
            return {"scipy": self.arguments[0], **dict(self.arguments[1])}
        return {self.kind: list(self.arguments)}


def _as_drawn(parameter: Parameter, value: Any) -> Any:
    given = value.given if isinstance(value, Rich) else value
    if not type_name(given):
        return value
    if not parameter.declared(Enum) and not parameter.declared(date):
        kind = type(given).__name__
        raise InputError(f"to sample {parameter.name}, annotate the parameter as {kind}.")
    return Rich.of(given).record


def decode_draws(parameter: Parameter, drawn: list[Any]) -> list[Any]:
    """Turn drawn values into the model's types. Enum members and dates are drawn as text."""
    if not parameter.declared(Enum) and not parameter.declared(date):
        return drawn
    meant = {value: parameter.canonical(value) for value in set(drawn)}
    return [meant[value] for value in drawn]


def uniform(low: float, high: float) -> Distribution:
    """Draw a parameter of a `Sample` uniformly.

    Args:
        low: The lower end.
        high: The upper end.

    Returns:
        A distribution for `Sample`.

    Examples:
        >>> import sweep
        >>> sweep.Sample({"r0": sweep.uniform(1, 3)}, size=100)
        Sample(100 random draws of r0)
    """
    return Distribution("uniform", _interval(low, high))


def log_uniform(low: float, high: float) -> Distribution:
    """Draw a parameter of a `Sample` uniformly in its logarithm, so each decade is as likely.

    Args:
        low: The lower end, above 0.
        high: The upper end.

    Returns:
        A distribution for `Sample`.

    Examples:
        >>> import sweep
        >>> sweep.Sample({"alpha": sweep.log_uniform(1e-4, 1)}, size=64, method="sobol")
        Sample(64 sobol draws of alpha)
    """
    ends = _interval(low, high)
    if low <= 0:
        raise InputError(f"a log-uniform distribution must start above 0, not at {low}.")
    return Distribution("log_uniform", ends)


def choice(values: Iterable[Any]) -> Distribution:
    """Draw a parameter of a `Sample` from a list, each value as likely as the others.

    Args:
        values: All numbers or all text. Enum members and dates need an annotated parameter.

    Returns:
        A distribution for `Sample`.

    Examples:
        >>> import sweep
        >>> sweep.Sample({"mean_degree": sweep.choice([10, 14, 20])}, size=30, method="lhs")
        Sample(30 lhs draws of mean_degree)
    """
    options = tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else ()
    if not options:
        raise InputError(f"`choice` needs a list with at least one value, not {values!r}.")
    return Distribution("choice", options)


def _interval(low: float, high: float) -> tuple[float, float]:
    numbers = all(isinstance(end, int | float | np.number) for end in (low, high))
    if not (numbers and math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"a range needs two finite numbers, low then high, not {low!r}, {high!r}.")
    return canonical_float(low), canonical_float(high)


def as_distribution(given: Any) -> Distribution:
    """Convert a scipy distribution, or a table like `{uniform = [0, 1]}`, to a `Distribution`."""
    if isinstance(given, Distribution):
        return given
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return _from_scipy(given)
    if not isinstance(given, Mapping) or ("scipy" not in given and len(given) != 1):
        raise InputError(f"{given!r} is not a distribution, such as {{uniform = [0, 1]}}.")
    if "scipy" in given:
        import scipy.stats as stats

        generic = stats.rv_continuous | stats.rv_discrete
        names = [name for name, value in vars(stats).items() if isinstance(value, generic)]
        arguments = dict(given)
        if (name := arguments.pop("scipy")) not in names:
            raise unknown("scipy distribution", name, names)
        try:
            return _from_scipy(getattr(stats, name)(**arguments))
        except TypeError as error:
            raise InputError(f"scipy distribution {name}: {error}.") from None
    [(kind, values)] = given.items()
    if kind == "choice":
        return choice(values)
    if kind not in ("uniform", "log_uniform"):
        raise unknown("distribution", kind, ("uniform", "log_uniform", "choice", "scipy"))
    if not isinstance(values, list | tuple) or len(values) != 2:
        raise InputError(f"{kind} needs [low, high], not {values!r}.")
    return (uniform if kind == "uniform" else log_uniform)(*values)


def _from_scipy(frozen: Any) -> Distribution:
    import scipy.stats as stats

    try:
        probe = (getattr(frozen, "ppf", None) or frozen.icdf)(np.linspace(0.05, 0.95, 7))
    except (TypeError, ValueError) as error:
        raise InputError(f"the scipy distribution lacks a parameter: {error}.") from None
    if not np.isfinite(probe).all():
        raise InputError("the scipy distribution has invalid parameters.")
    family = getattr(frozen, "dist", None)
    if family is None or not hasattr(stats, family.name):
        # It has no name to record, so it is known by its quantiles.
        quantiles = tuple(map(canonical_float, probe))
        return Distribution("scipy", ("custom", (("quantiles", quantiles),)), frozen)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    arguments = tuple(sorted((key, canonical_float(value)) for key, value in given.items()))
    return Distribution("scipy", (family.name, arguments), frozen)
