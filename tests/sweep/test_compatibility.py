"""Whatever differs between a study and a store, it is refused or gives a fresh run's bits."""

import datetime as dt
import enum
import random
import shutil
import warnings
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import InputError, Precision, Refine, Sample, Sweep
from sweep.record import attributes
from tests.models import weigh
from tests.support import assert_same_bits, snapshot

SOURCE = """
def mine(seed, table, a=0.0, b={b}, c=0.0, region="north", day=dt.date(2021, 3, 1){more}):
    weight = 0 if table is None else table["w"][0]
    noise = seed % 1009 + {offset}
    y = 1e8 + a + 10 * b + 100 * c + weight + noise / 7 + int(str(day)[9])
    return {{"y": y, "count": noise * 30, "curve": [y, y + 1], "extra": -y}}
"""


def declare(folder, given):
    """The study of a flat dict, which also holds the model's declaration and its input files."""
    for region, weight in given["files"].items():
        file = folder / f"{region}.txt"
        file.unlink(missing_ok=True) if weight is None else file.write_text(str(weight))

    def load(region):
        file = folder / f"{region}.txt"
        return sweep.Data(region, {"w": np.loadtxt(file, ndmin=1)}) if file.exists() else None

    namespace = {"dt": dt, "__name__": "__main__"}
    exec(SOURCE.format(**given), namespace)
    model = sweep.model(
        outputs={
            "y": sweep.Output(given["y_type"], given["long_name"], given["units"]),
            "count": given["count_type"],
            "curve": sweep.Output(given["curve_type"], dims=(given["dim"],), pad=given["pad"]),
            "extra": sweep.Output(default=False),
        },
        coords={given["dim"]: given["labels"]},
        inputs={"table": load},
        covariates={"region": lambda region: {given["covariate"]: len(region) * given["size"]}},
        **given["options"],
    )(namespace["mine"])
    return Sweep(model, **given["study"])


def base(rng):
    grid = {"a": sorted(rng.sample(range(9), 5)), "region": ["north", "east", "west"]}
    study = {"grid": grid, "fixed": {"day": dt.date(2021, 3, 2)}, "seed": rng.randrange(99)}
    study["replicates"] = {"run": rng.randint(2, 3)}
    study |= rng.choice(
        [
            {"sample": Sample({"c": sweep.uniform(0, 1)}, 2)},
            {"sample": Sample.from_table({"c": [1, 2]})},
            {"scenarios": {"low": {"c": 1}, "high": {"c": 2}}},
        ]
    )
    return {
        **{"b": 1.0, "more": "", "offset": 0, "files": {"north": 1, "east": None, "west": 3}},
        **{"y_type": "float64", "count_type": "int16", "long_name": "Y", "units": "m"},
        **{"dim": "step", "labels": [0, 1, 2], "pad": 0, "covariate": "size", "size": 1},
        **{"curve_type": "float32", "options": {}, "study": study},
    }


#: Each gives changes to the dict of `base`. Those to `files` and `study` are merged into it.
CHANGES = {
    "name": lambda s: {"options": {"name": "other"}},
    "version": lambda s: {"options": {"version": 2}},
    "source": lambda s: {"offset": 1},
    "tracking": lambda s: {"options": {"track_source": False}},
    "default": lambda s: {"b": 2.0},
    "new parameter": lambda s: {"more": ", z=1"},
    "seed bits": lambda s: {"options": {"seed_bits": 31}},
    "global seeds": lambda s: {"options": {"seed_globals": True}},
    "pad": lambda s: {"pad": "last"},
    "narrower floats": lambda s: {"y_type": "float32"},
    "wider integers": lambda s: {"count_type": "int64"},
    "wider floats": lambda s: {"curve_type": "float64"},
    "narrower integers": lambda s: {"count_type": "int8"},
    "integers as floats": lambda s: {"count_type": "float32"},
    "integers as booleans": lambda s: {"count_type": "bool"},
    "long name": lambda s: {"long_name": "Height"},
    "units": lambda s: {"units": ""},
    "dimension": lambda s: {"dim": "week"},
    "labels": lambda s: {"labels": [0, 2, 4]},
    "more labels": lambda s: {"labels": [0, 1, 2, 3]},
    "covariate": lambda s: {"size": 2},
    "other covariate": lambda s: {"covariate": "area"},
    "input changes": lambda s: {"files": {"north": 2}},
    "input appears": lambda s: {"files": {"east": 5}},
    "input disappears": lambda s: {"files": {"west": None}},
    "seed": lambda s: {"study": {"seed": 100}},
    "paired": lambda s: {"study": {"paired": ["a"]}},
    "more values": lambda s: {"study": {"grid": s["grid"] | {"a": [*s["grid"]["a"], -1]}}},
    "fewer values": lambda s: {"study": {"grid": s["grid"] | {"a": s["grid"]["a"][1:]}}},
    "order": lambda s: {"study": {"grid": {n: v[::-1] for n, v in reversed(s["grid"].items())}}},
    "new axis": lambda s: {"study": {"grid": s["grid"] | {"b": [0.0, 1.0]}}},
    "fixed": lambda s: {"study": {"fixed": s["fixed"] | {"b": 3.0}}},
    "type of date": lambda s: {"study": {"fixed": {"day": np.datetime64("2021-03-02")}}},
    "more runs": lambda s: {"study": {"replicates": {"network": 2, "run": 4}}},
    "fewer runs": lambda s: {"study": {"replicates": {"run": 1}}},
    "more outputs": lambda s: {"study": {"outputs": ["y", "count", "curve", "extra"]}},
    "fewer outputs": lambda s: {"study": {"outputs": ["y"]}},
    "where": lambda s: {"study": {"where": f"a > {s['grid']['a'][0]}"}},
    "precision": lambda s: {"study": {"precision": Precision("y", 1e-6, 2)}},
    "refine": lambda s: {"study": {"refine": Refine("y", along=["a"])}},
    "title": lambda s: {"study": {"title": "T", "description": "D", "figures": [{"kind": "x"}]}},
    **{
        name: lambda s, points=points: {"study": {"sample": None, "scenarios": None} | points}
        for name, points in {
            "more draws": {"sample": Sample({"c": sweep.uniform(0, 1)}, 3)},
            "other distribution": {"sample": Sample({"c": sweep.uniform(0, 2)}, 2)},
            "other method": {"sample": Sample({"c": sweep.uniform(0, 1)}, 2, "lhs")},
            "other rows": {"sample": Sample.from_table({"c": [3, 2, 1]})},
            "more scenarios": {"scenarios": {"top": {"c": 3}, "high": {"c": 2}}},
            "swapped scenarios": {"scenarios": {"low": {"c": 2}, "high": {"c": 1}}},
        }.items()
    },
}


def changed(given, name):
    change = CHANGES[name](given["study"])
    merged = {key: given[key] | change.get(key, {}) for key in ("files", "study")}
    return given | change | merged


def fields(study):
    record = study._attributes()
    study = {f"study.{name}": value for name, value in record.pop("study").items()}
    return record | study


def test_every_recorded_field_is_changed(tmp_path):
    given = base(random.Random(0))
    before, seen, differing = fields(declare(tmp_path, given)), set(), set()
    for name in CHANGES:
        after = fields(declare(tmp_path, changed(given, name)))
        seen |= after.keys()
        differing |= {key for key in before | after if before.get(key) != after.get(key)}
    # A study has no say in these.
    assert seen - differing == {"study.model", "format_version", "libraries"}


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (5, 7))])
def test_a_change_is_refused_or_gives_the_bits_of_a_fresh_run(tmp_path, computed, seed):
    warnings.filterwarnings("ignore", "reused no runs|.* now spans both")
    given, refused = base(random.Random(seed)), set()
    options = {"progress": False, "chunks": 200}
    declare(tmp_path, given).run(original := tmp_path / "original", **options)
    for name in CHANGES:
        study = declare(tmp_path, changed(given, name))
        before = snapshot(store := shutil.copytree(original, tmp_path / name))
        try:
            cube = study.run(store, **options)
        except InputError:
            assert snapshot(store) == before, name
            refused.add(name)
            if name in ("integers as booleans", "narrower integers"):  # every fresh run fails
                continue
            cube = study.run(tmp_path / f"reused {name}", reuse=original, **options)
        fresh = study.run(tmp_path / f"fresh {name}", **options).compute(scheduler="sync")
        assert_same_bits(cube := cube.compute(scheduler="sync"), fresh)
        assert all(cube[key].attrs == fresh[key].attrs for key in fresh.variables), name
    assert {
        "narrower floats",
        "narrower integers",
        "input appears",
        "input disappears",
        "source",
    } <= refused
    assert not refused & {"wider integers", "units", "covariate", "more values", "fewer runs"}


def test_a_field_without_a_rule_must_be_equal(store, computed, monkeypatch):
    study = Sweep(sweep.model(outputs={"y": "float64"})(lambda a=1.0: a))
    study.run(store, progress=False)
    written = attributes.study_attributes
    monkeypatch.setattr(attributes, "study_attributes", lambda job: written(job) | {"novel": 1})
    with pytest.raises(InputError, match="novel: null in the store, 1 now"):
        study.run(store)


def test_a_narrower_type_is_refused_and_nothing_is_rounded(store, computed):
    def study(kind, values):
        return Sweep(sweep.model(outputs={"y": kind})(lambda a=1.0: 1e8 + a), {"a": values})

    study("float64", [1, 2]).run(store, progress=False)
    with pytest.raises(InputError, match="the type of y: float64 in the store, float32 now"):
        study("float32", [1]).run(store)
    assert sweep.open(store).y.values.ravel().tolist() == [1e8 + 1, 1e8 + 2]


def load_region(region):
    path = Path(f"{region}.txt")
    return sweep.Data(region, {"w": np.loadtxt(path, ndmin=1)}) if path.exists() else None


@sweep.model(outputs={"y": "float64"}, inputs={"table": load_region})
def optional(table, region: str = "north"):
    return {"y": 0 if table is None else table["w"][0]}


@pytest.mark.parametrize(
    "design",
    [
        {"grid": {"region": ["north", "east"]}},
        {"fixed": {"region": "east"}},
        {"sample": Sample({"region": sweep.choice(["north", "east"])}, 8)},
    ],
)
def test_an_input_that_appears_is_refused_by_name(store, computed, tmp_path, monkeypatch, design):
    monkeypatch.chdir(tmp_path)
    Sweep(optional, **design).run(store, progress=False)
    Path("east.txt").write_text("5")
    with pytest.raises(InputError, match=r"without the input table\(region=east\)"):
        Sweep(optional, **design).run(store)


def test_an_input_of_cells_that_never_ran_is_taken_on(store, computed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("east.txt").write_text("5")
    grid = {"region": ["north", "east"]}
    Sweep(optional, grid, where="region == 'north'").run(store, progress=False)
    for _ in range(2):  # the second time, the input must be on record
        part = Sweep(optional, {"region": ["east"]}).run(store, progress=False)
        assert part.y.values.item() == 5


def test_a_parameter_that_the_store_set_cannot_be_dropped(store, computed):
    declared = sweep.model(outputs={"y": "float64"}, name="m")
    Sweep(declared(lambda seed, k=1: seed % 97 + k), fixed={"k": 2}).run(store, progress=False)
    with pytest.raises(InputError, match="k: set in the store, and no parameter now"):
        Sweep(declared(lambda seed: seed % 97 + 2)).run(store, allow_changed_source=True)


def test_a_subgroups_variable_is_not_left_beside_other_rows(store, computed):
    model = sweep.model(outputs={"y": "float64"})(lambda a=1.0: 10 * a)

    def run(rows):
        return Sweep(model, sample=Sample.from_table({"a": rows})).run(store, progress=False)

    mine = xr.Dataset({"mine": ("sample", run([1, 2, 3]).y.values.ravel())})
    mine.to_zarr(store, group="post", mode="a")
    before = snapshot(store)
    with pytest.raises(InputError, match=r"post/mine lies in a subgroup .* for sample"):
        run([3, 2, 1])
    assert snapshot(store) == before
    run([1, 2, 3, 4])  # appending moves no row
    mine.assign_coords(a=("sample", [1, 2, 3])).to_zarr(store, group="post", mode="a")
    assert run([4, 3, 2, 1]).y.values.ravel().tolist() == [40, 30, 20, 10]


class Tier(enum.IntEnum):
    LOW = 1
    HIGH = 2


class Gate(enum.StrEnum):
    OPEN = "open"
    SHUT = "shut"


@sweep.model(outputs={"y": "float64"})
def forms(seed, level: Tier = Tier.LOW, policy: Gate = Gate.OPEN, flag: bool | int = 1, free=None):
    return seed % 997


@pytest.mark.parametrize(
    "design",
    [
        {"fixed": {"flag": True}},
        {"fixed": {"level": 1}},
        {"grid": {"level": [Tier.LOW, 2]}},
        {"grid": {"free": [Gate.OPEN, Tier.HIGH, dt.date(2021, 3, 1), "text"]}},
        {"scenarios": {"shut": {"policy": Gate.SHUT}, "other": {"flag": 2}}},
        {"scenarios": {"high": {"level": 2}, "other": {"flag": 2}}},
    ],
)
def test_a_study_extends_its_own_cube_in_whatever_form_it_gives_values(store, computed, design):
    Sweep(forms, **design).run(store, progress=False)
    longer = Sweep(forms, **design, replicates={"run": 2})
    assert_same_bits(longer.run(store, progress=False), longer.compute())


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"grid": {"flag": [True, 2]}}, {"grid": {"flag": [1, 2]}}),
        ({"grid": {"level": [1, 2]}}, {"grid": {"level": list(Tier)}}),
        ({"fixed": {"flag": True}}, {}),
        ({"fixed": {"flag": True}}, {"grid": {"flag": [1, 2]}}),
    ],
)
def test_a_form_with_other_seeds_is_refused(store, computed, first, second):
    Sweep(forms, **first).run(store, progress=False)
    with pytest.raises(InputError, match="the same value has other seeds"):
        Sweep(forms, **second).run(store)


@pytest.mark.parametrize(
    "grid", [{"day": [dt.date(2021, 3, 1), dt.date(2021, 3, 2)]}, {"pair": [(1, 2), (3, 4)]}]
)
def test_an_input_is_known_again_when_its_default_becomes_an_axis(store, computed, tmp_path, grid):
    file = tmp_path / "weight.txt"

    def load(day, pair):
        return sweep.Data("weight", {"w": np.loadtxt(file, ndmin=1)})

    @sweep.model(outputs={"y": "float64"}, inputs={"table": load})
    def weighted(table, day=dt.date(2021, 3, 1), pair=(1, 2)):
        return table["w"][0]

    file.write_text("1")
    Sweep(weighted).run(store, progress=False)
    file.write_text("2")
    with pytest.raises(InputError, match=r"input table\(\): .* in the store"):
        Sweep(weighted, grid).run(store)
    file.write_text("1")
    Sweep(weighted, grid).run(store, progress=False)
    assert len(computed) == 2


def test_a_part_does_not_give_the_cube_a_covariate_that_holds_only_for_it(store, computed):
    covariates = {"a": lambda a, b: {"area": a * b}}
    model = sweep.model(outputs={"y": "float64"}, covariates=covariates)(lambda a=1, b=1: a + b)
    Sweep(model, {"a": [1, 2], "b": [1, 2]}).run(store, progress=False)
    before = snapshot(store)
    Sweep(model, {"a": [1, 2]}).run(store, progress=False)
    assert snapshot(store) == before


def test_a_list_of_labels_may_grow_with_new_cells(store, computed):
    def study(days):
        outputs = {"y": sweep.Output(dims=("day",), pad=0)}
        declared = sweep.model(outputs=outputs, coords={"day": list(range(max(days)))})
        return Sweep(declared(lambda days=1: {"y": [1] * days}), {"days": days})

    study([1, 2]).run(store, progress=False)
    assert_same_bits(study([1, 2, 3]).run(store, progress=False), study([1, 2, 3]).compute())


def test_the_units_of_a_sampled_parameter_are_rewritten(store, computed):
    def study(units):
        def linear(a: Annotated[float, sweep.Param(units=units)] = 1.0):
            return a

        model = sweep.model(outputs={"y": "float64"}, track_source=False)(linear)
        return Sweep(model, sample=Sample({"a": sweep.uniform(0, 1)}, 3))

    study("m").run(store, progress=False)
    assert study("km").run(store, progress=False).a.attrs["units"] == "km"
    assert len(computed) == 3


def test_the_default_of_a_new_parameter_is_recorded(store, computed):
    declared = sweep.model(outputs={"y": "float64"}, name="m", track_source=False)
    for function in (lambda a=1.0: a, lambda a=1.0, c=0.0: a + c):
        Sweep(declared(function)).run(store, progress=False)
    with pytest.raises(InputError, match=r"the default of c: 0\.0 in the store, 5\.0 now"):
        Sweep(declared(lambda a=1.0, c=5.0: a + c)).run(store)
    assert len(computed) == 1


def test_a_renamed_input_file_gives_its_new_label(store, computed, tmp_path):
    for name in ("old.txt", "new.txt"):
        (tmp_path / name).write_text("1 2")
        cube = Sweep(weigh, {"weights": ["ones", tmp_path / name]}).run(store, progress=False)
    assert (cube.weights.values.tolist(), len(computed)) == (["ones", "new.txt"], 2)


def test_a_part_that_changes_a_covariate_says_that_the_rest_is_old(store, computed):
    def run(factor, values):
        covariates = {"a": lambda a: {"k": factor * a}}
        model = sweep.model(outputs={"y": "float64"}, covariates=covariates)(lambda a=1.0: a)
        return Sweep(model, {"a": values}).run(store, progress=False)

    run(2, [1, 2])
    with pytest.warns(UserWarning, match="the covariate k has changed"):
        assert run(3, [1]).k.values.tolist() == [3]
