"""A rules model is an ordinary model: in a module, a script and a cell, on any workers."""

import pydoc
import subprocess
import sys
from typing import Annotated, Literal
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from numba.core import event

import analysis
import sweep
from kernels import rules
from kernels.rules import declaration
from kernels.rules.recipe import Recipe
from sweep.fingerprint import source_hash
from tests.kernels.rules.running import compute
from tests.support import assert_same_bits, cli, environment

SOURCE = """
import numpy as np
from scipy import stats
from kernels import rules

RECOVERY = 4

def worry(share):
    return 1 - np.exp(-3 * share)

@rules.model(layers=["friends"])
def flu(people, beta: float = 0.05, efficacy: float = 0.5, n: int = 300):
    '''Flu, and fear of it.'''
    well, ill, immune = people.trait("health", "well ill immune")
    calm, masked = people.trait("habit", "calm masked")
    people.start(ill, count=5)
    people.chance(calm, masked, p=rules.by_share(ill, worry))
    people.threshold(masked, calm, of=calm, share=0.7, layer="friends")
    people.contact(well & calm, ill, by=ill, p=beta)
    people.contact(well & masked, ill, by=ill, p=beta * (1 - efficacy))
    people.after(ill, immune, days=stats.poisson(RECOVERY))
    people.stop(when_no=ill, days=60)
    return {"cases": people.ever(ill), "curve": people.daily(ill)}
"""
EDITS = [("count=5", "count=6"), ("RECOVERY = 4", "RECOVERY = 5"), ("-3 * share", "-4 * share")]


def as_cell(source):
    """The model as a notebook makes it: in `__main__`, with no file."""
    cell = {"__name__": "__main__"}
    exec(compile(source, "<cell>", "exec"), cell)
    return cell["flu"]


def study(model, **options):
    return sweep.Sweep(model, {"beta": [0.03, 0.06]}, None, {"network": 2, "run": 3}, **options)


def test_a_cell_runs_on_workers_replays_and_refuses_edits(store, client):
    flu = as_cell(SOURCE)
    expected = study(flu).compute()
    assert_same_bits(study(flu).run(store, client=client, chunks=2), expected)
    assert sweep.replay(store, {"beta": 0.06, "network": 1, "run": 2}, model=flu).matches
    study(as_cell(SOURCE.replace("\nRECOVERY", "\n# Days.\nRECOVERY"))).run(store, client=client)
    for edit in EDITS:
        with pytest.raises(sweep.InputError, match="source"):
            study(as_cell(SOURCE.replace(*edit))).run(store, client=client)


def test_a_script_or_a_module_hashes_its_own_code_and_not_the_engines(tmp_path, monkeypatch):
    def hash_of(source, name):
        file = tmp_path / f"model{len(list(tmp_path.iterdir()))}.py"
        file.write_text(source)
        space = {"__name__": name}
        exec(compile(source, str(file), "exec"), space)
        return sweep.Sweep(space["flu"])._attributes()["model_source"]

    for name in ("__main__", "my_models"):
        original = hash_of(SOURCE, name)
        assert original not in [hash_of(SOURCE.replace(*edit), name) for edit in EDITS]
        with monkeypatch.context() as engine:
            for method in ("run", "build"):
                engine.setattr(Recipe, method, lambda self, values: "another engine")
            engine.setattr(rules.People, "start", lambda *_, **__: None)
            engine.setattr(declaration._Hook, "__call__", lambda self, **values: None)
            model = as_cell(SOURCE)
            changed = source_hash([model.function.function, model.setup.function])
        model = as_cell(SOURCE)
        assert changed == source_hash([model.function.function, model.setup.function])
        assert original == hash_of(SOURCE.replace("fear of it", "masks"), name)


def test_a_new_engine_is_a_new_version(monkeypatch):
    assert as_cell(SOURCE).version == 1
    monkeypatch.setattr(declaration, "ENGINE", 2)
    assert as_cell(SOURCE).version == "1, rules 2"


def test_from_a_new_rules_study_to_its_report(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert cli("new", "--rules", "my rules", cwd=tmp_path).returncode == 0
    small = ["n=300", "theta=0.1,0.5", "active0=0,1", "network=1", "run=3"]
    mine = sweep.Sweep.from_toml(tmp_path / "my rules" / "study.toml", small)
    assert (mine.model.__module__, mine.model.track_source) == ("my_rules_model", True)
    cube = mine.compute()
    assert cube.coverage.sel(active0=1).mean() > cube.coverage.sel(active0=0).mean() == 0
    analysis.report(cube, tmp_path / "report.html")
    assert "Vaccination and infection" in (tmp_path / "report.html").read_text()


def test_results_do_not_depend_on_the_outputs_and_pairing_shares_the_draws():
    flu = as_cell(SOURCE)
    cube = study(flu).compute()
    assert np.array_equal(study(flu, outputs=["cases"]).compute().cases, cube.cases)
    assert len(np.unique(cube.cases)) > 6

    # With nobody masked, the rule for the masked draws numbers but changes nothing.
    fearless = as_cell(SOURCE.replace("-3 * share", "0 * share"))
    grid, runs = {"efficacy": [0, 0.9]}, {"run": 5}
    paired = sweep.Sweep(fearless, grid, None, runs, paired=["efficacy"]).compute().curve
    assert np.array_equal(paired[0], paired[1])
    assert not np.array_equal(*sweep.Sweep(fearless, grid, None, runs).compute().curve)


def test_no_value_and_no_new_model_compiles_anything():
    @rules.model
    def other(people, p: float = 0.5, shape: int = 0):
        a, b = people.trait("state", "a b")
        people.start(b, share=p, at=["random", "hub", "hub-neighbors"][shape])
        if shape:
            people.chance(a, b, p=rules.by_neighbours(b, lambda count, _: p * (count > 0)), most=3)
        people.stop(days=3)
        return {"b": people.entries(b)}

    compute(as_cell(SOURCE))
    with event.install_recorder("numba:compile") as compiled:
        grid = {"p": [0, 0.01, 1], "shape": [0, 1, 2], "mean_degree": [0, 10, 290]}
        compute(other, grid=grid, n=300)
    assert not compiled.buffer


def test_a_model_is_declared_checked_and_printed_without_numba():
    code = SOURCE.replace("from scipy import stats", "").replace("stats.poisson", "")
    code += "import sys, sweep; sweep.Sweep(flu); print(flu, *sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True)
    assert not {"numba", "scipy", "networkx"} & set(loaded.split())


def test_parameters_are_the_functions_own_and_the_networks():
    @rules.model(layers=["work"])
    def model(
        people,
        rate: Annotated[float, sweep.Param("Rate", gt=0, lt=0.5)],
        n,
        mode: Literal["slow", "fast"] = "slow",
        work_mean_degree=4,
    ):
        _, b = people.trait("state", "a b")
        people.start(b, count=later(n) * round(people.mean_degree("work")))
        people.stop(days=0)
        return {"b": people.final(b)}

    def later(n):
        return n // 100

    network = ["graph", "n", "mean_degree", "rewiring", "region", "contacts", "ages"]
    layer = [f"work_{name}" for name in ("graph", "mean_degree", "rewiring", "overlap")]
    assert set(model.parameters) == {"rate", "mode", *network, *layer}
    assert compute(model, rate=0.1, n=5000).b == 0.04
    for fixed, words in (({}, "rate has no default"), ({"rate": 0.7}, "below 0.5")):
        with pytest.raises(sweep.InputError, match=words):
            sweep.Sweep(model, fixed=fixed)


def test_the_function_reads_the_size_and_degree_that_its_networks_really_have():
    @rules.model(layers=["work"])
    def model(people, n=1000, mean_degree=10, work_mean_degree=3):
        _, b = people.trait("state", "a b")
        people.start(b, count=n // 10)
        people.stop(days=round(100 * mean_degree + work_mean_degree))
        return {"b": people.final(b), "days": people.duration()}

    cube = compute(model, graph=nx.cycle_graph(30))
    assert (cube.b, cube.days) == (0.1, 203)
    assert compute(model, mean_degree=5, work_graph=nx.cycle_graph(200)).days == 502
    with pytest.warns(UserWarning, match="n has no effect"):
        sweep.Sweep(model, {"n": [100, 200]}, {"graph": nx.cycle_graph(30)})


def test_an_axis_that_no_network_uses_warns():
    with pytest.warns(UserWarning, match="friends_rewiring.*only a Watts–Strogatz graph"):
        sweep.Sweep(as_cell(SOURCE), {"friends_rewiring": [0.1, 0.2]})


def test_a_model_reads_as_its_rules():
    flu = as_cell(SOURCE)
    text = str(flu)
    for words in (
        "flu: Flu, and fear of it.",
        "health: well --3,4--> ill --5--> immune",
        "masked --2--> calm",
        "5 of those who are well become ill.",
        "2. Those who are masked become calm when at least 70% of their neighbours on friends are",
        "4. Those who are well and masked become ill with probability 0.025, for each neighbour",
        "drawn from poisson(4)",
        "when nobody is ill, or after 60 days",
        "cases: Ever ill (share of people)",
    ):
        assert words in text
    assert "probability 0.005," in flu.describe(efficacy=0.9)


def test_a_line_of_the_diagram_is_a_chain_of_arrows_or_has_none():
    @rules.model
    def model(people):
        s, i, r, v, _, _ = people.trait("health", "s i r v x y")
        people.chance(s, v, p=0.01)
        people.chance(s, i, p=0.01)
        people.chance(i, r, p=0.01)
        people.chance(r, s, p=0.01)
        people.stop(days=1)
        return {"v": people.final(v)}

    lines = [line.strip() for line in str(model).split("\n\n")[1].splitlines()[1:]]
    assert lines == ["health: s --2--> i --3--> r", "s --1--> v", "r --4--> s", "x, y"]


def test_help_lists_the_outputs_before_first_use_and_survives_a_mistake():
    text = pydoc.render_doc(as_cell(SOURCE))
    for words in ("Flu, and fear of it.", "beta = 0.05", "cases: Ever ill", "curve[day]: Ill"):
        assert words in text
    broken = pydoc.render_doc(as_cell(SOURCE.replace("by=ill", "by=sick")))
    assert "beta = 0.05" in broken
    assert "Outputs" not in broken
    assert rules.RulesModel.__doc__.startswith("A model written as rules.")


def test_a_notebook_shows_a_diagram_in_which_names_stay_text():
    page = as_cell(SOURCE.replace("calm masked", "calm <b>&masked"))._repr_html_()
    tree = ElementTree.fromstring(page.replace("<br>", " "))
    health, habit = tree.findall(".//{*}svg")
    assert [text.text for text in habit.findall("{*}text")] == ["calm", "<b>&masked", "1", "2"]
    assert (len(health.findall("{*}rect")), len(health.findall("{*}path"))) == (3, 2)
    assert len(tree.findall("ol/li")) == 5
