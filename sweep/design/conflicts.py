"""What stands between a stored study and another, in words."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from sweep.design.keys import Keys, varied
from sweep.design.record import identity, positions

Record = dict[str, Any]


def other_numbers(old: Record, new: Record) -> list[str]:
    """Why equal values would not give equal runs in the two; empty if they would.

    The source code is not compared.
    """
    found = list(_changed("", old, new, ("model", "model_version")))
    if old["model"] != new["model"]:
        return found
    was, now = old["study"], new["study"]
    found += _changed("", was, now, ("seed", "paired"))
    options = [study.get("declared", {}) for study in (was, now)]
    unshared = {f"pad of {name}" for name in {*was["outputs"]} ^ {*now["outputs"]}}
    found += _changed("", options[0], options[1], {*options[0], *options[1]} - unshared)
    shared = was["defaults"].keys() & now["defaults"].keys()
    found += _changed("the default of ", was["defaults"], now["defaults"], shared)
    found += _changed("input ", old["inputs"], new["inputs"], old["inputs"].keys() & new["inputs"])
    return found


def other_draws(was: Record, now: Record) -> Iterator[str]:
    """Why the samples of two studies do not start alike. A table's rows are matched apart."""
    old, new = (
        {} if not sample or sample["method"] == "table" else sample
        for sample in (was["sample"], now["sample"])
    )
    names = ["method", "parameters"] + ["size"] * (old.get("method") == "lhs")
    yield from _changed("sample ", old, new, names)


def conflicts(old: Record, new: Record, before: Keys, after: Keys) -> list[str]:
    """Why the stored study `old` is not part of `new`; empty if it is."""
    found = other_numbers(old, new)
    if old["model"] != new["model"]:
        return found
    was, now = old["study"], new["study"]
    if set(was["outputs"]) != set(now["outputs"]):
        found += _changed("", was, now, ("outputs",))
    # A parameter that the model has gained since was, in effect, at its default.
    fixed = {name: value for name, value in now["defaults"].items() if name not in was["defaults"]}
    fixed |= was["fixed"]
    moved = [n for n in now["fixed"].keys() - varied(was) if before.fixed.get(n) != after.fixed[n]]
    found += (
        f"{line}. To keep both, make it an axis"
        for line in _changed("", fixed, now["fixed"], moved)
    )
    found += _axis_conflicts(was, now, before, after)
    found += _sample_conflicts(was, now, before, after)
    fewer = [dim for dim, count in was["replicates"].items() if now["replicates"][dim] < count]
    found += _changed("replicates of ", was["replicates"], now["replicates"], fewer)
    return found


def _changed(prefix: str, old: dict, new: dict, names: Iterable[str]) -> Iterator[str]:
    for name in sorted(names):
        if identity(was := old.get(name)) != identity(now := new.get(name)):
            yield f"{prefix}{name}: {_shown(was)} in the store, {_shown(now)} now"


def _shown(value: Any) -> str:
    if isinstance(value, dict) and "sha256" in value:
        return f"{value['label']} (sha256 {value['sha256'][:12]})"
    if isinstance(value, dict) and value.keys() == {"label", "value"}:
        return value["label"]
    return json.dumps(value, ensure_ascii=False)


def listing(values: list[Any]) -> str:
    return ", ".join(map(str, values[:6])) + (", ..." if len(values) > 6 else "")


def _axis_conflicts(was: Record, now: Record, before: Keys, after: Keys) -> Iterator[str]:
    old, new = positions(was), positions(now)
    for dim in sorted(old.keys() - new.keys()):
        yield f"{dim}: an axis in the store, not now"
    for dim in sorted(new.keys() - old.keys()):
        if moved := sorted(after.along[dim].keys() - before.fixed.keys()):
            yield f"{moved[0]}: varies along {dim} now, and in another way in the store"
        elif not after.matching(dim, before).any():
            held = ", ".join(f"{name} = {before.fixed[name]}" for name in after.along[dim])
            yield f"{dim}: an axis now, which lacks the store's {held}"
    for dim in sorted(old.keys() & new.keys()):
        kept = set(new[dim])
        lost = [value for value in was["grid"].get(dim, old[dim]) if identity(value) not in kept]
        if lost := [_shown(value) if isinstance(value, dict) else value for value in lost]:
            yield f"{dim}: the store also has {listing(lost)}"
    for label in sorted(was["scenarios"].keys() & now["scenarios"].keys()):
        one, other = (study["fixed"] | study["scenarios"][label] for study in (was, now))
        i, j = old["scenario"].index(label), new["scenario"].index(label)
        names = {*was["scenarios"][label], *now["scenarios"][label]}
        names = {n for n in names if _in_scenario(before, n, i) != _in_scenario(after, n, j)}
        yield from _changed(f"scenario {label}, ", now["defaults"] | one, other, names)


def _in_scenario(keys: Keys, name: str, place: int) -> Any:
    columns = keys.along["scenario"]
    return columns[name][place] if name in columns else keys.fixed.get(name)


def _sample_conflicts(was: Record, now: Record, before: Keys, after: Keys) -> Iterator[str]:
    old, new = was["sample"] or {}, now["sample"] or {}
    if old.get("method") != new.get("method"):
        yield from _changed("sample ", old, new, ["method"])
    elif old.get("method") != "table":
        yield from other_draws(was, now)
        if old.get("method") != "lhs" and new.get("size", 0) < old.get("size", 0):
            yield from _changed("sample ", old, new, ["size"])
    elif old["parameters"].keys() != new["parameters"].keys():
        names = [{"columns": sorted(each["parameters"])} for each in (old, new)]
        yield from _changed("the table's ", names[0], names[1], ["columns"])
    elif lost := set(before.rows("sample")) - set(after.rows("sample")):
        yield f"the table of points: the store has {len(lost):,} other rows"
