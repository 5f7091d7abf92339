"""The parameters that choose a model's networks."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import networks
from kernels.graphs import unused_by_graph
from kernels.threshold.inputs import region_mixing
from networks.generators.by_name import GraphName
from sweep import Data, Param

#: The inputs that the client loads for a cell.
MIXING, SHARES = "age_mixing", "survey_shares"


class Choice(NamedTuple):
    """One network. The first has the name ""."""

    name: str
    graph: str | Data
    mean_degree: float
    rewiring: float
    overlap: float

    def parameter(self, field: str) -> str:
        return f"{self.name}_{field}" if self.name else field


def parameters(layers: Sequence[str], survey: bool) -> dict[str, inspect.Parameter]:
    """The parameters that every model with these layers has."""
    found: dict[str, tuple[Any, Param, Any]] = {}
    for name in ("", *layers):
        prefix, of = (f"{name}_", f" ({name})") if name else ("", "")
        title = f"Network{of}" if name else "Contact network"
        found[f"{prefix}graph"] = (
            GraphName | Data,
            Param(title, load=networks.load_network),
            "erdos-renyi",
        )
        found["n"] = int, Param("Number of people", ge=1), 100_000
        found[f"{prefix}mean_degree"] = (
            float,
            Param(f"Mean degree of a random graph{of}", ge=0),
            10.0,
        )
        found[f"{prefix}rewiring"] = (
            float,
            Param(f"Watts–Strogatz rewiring probability{of}", ge=0, le=1),
            0.1,
        )
        if name:
            found[f"{name}_overlap"] = (
                float,
                Param(f"Share of edges that are also contacts{of}", ge=0, le=1),
                0.0,
            )
    found["region"] = str, Param("Region"), "National"
    found["contacts"] = Data | None, Param("Your contact matrix", load=networks.load_contacts), None
    found["ages"] = Data | None, Param("Your age distribution", load=networks.load_ages), None
    if survey:
        found["attitudes"] = Literal["uniform", "survey"], Param("Source of attitudes"), "uniform"
        found["survey"] = (
            Data | None,
            Param("Your table of attitudes", load=networks.load_attitudes),
            None,
        )
    return {
        name: inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
        )
        for name, (kind, info, default) in found.items()
    }


def choices_of(layers: Sequence[str], values: Mapping[str, Any]) -> tuple[Choice, ...]:
    first = Choice("", values["graph"], values["mean_degree"], values["rewiring"], 0.0)
    fields = Choice._fields[1:]
    return first, *(Choice(name, *(values[f"{name}_{f}"] for f in fields)) for name in layers)


def mixing_of(graphs: Sequence[str | Data], values: Mapping[str, Any]) -> Data | None:
    """People have ages if any of their networks is an age-mixing one."""
    graph = "age-mixing" if "age-mixing" in graphs else graphs[0]
    return region_mixing(graph, values["region"], values["contacts"], values["ages"])


def unused(choices: Sequence[Choice], by_region: bool) -> dict[str, str]:
    """The network parameters that have no effect at these values, each with the reason."""
    found = {
        choice.parameter(field): reason
        for choice in choices
        for field, reason in unused_by_graph(choice.graph).items()
        if not (choice.name and field == "n")
    }
    if not by_region and all(choice.graph != "age-mixing" for choice in choices):
        found["region"] = "only an age-mixing graph or a survey differs by region"
    return found
