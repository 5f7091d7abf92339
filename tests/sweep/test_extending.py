import importlib
import re
import sys

import pytest
import xarray as xr

import sweep
from sweep import InputError, RunError, Sweep
from sweep.fingerprint import source_hash
from sweep.store.backends import open_folder
from sweep.store.cube import require_cube
from sweep.worker.tasks import RunFilter, run_block
from sweep.worker.transport.payload import Payload
from tests.models import echo, walk, weigh
from tests.support import assert_same_bits, snapshot

SMALL = {"grid": {"drift": [0, 1], "steps": [2, 3]}, "replicates": {"run": 3}, "seed": 1}


def test_only_new_runs_are_computed_and_the_result_equals_a_fresh_run(store, client, log):
    shared = {"fixed": {"log": str(log)}, "outputs": list(walk.outputs)}
    Sweep(walk, **SMALL, **shared).run(store, client=client, chunks=5)
    grid = {"steps": [1, 2, 3, 5], "drift": [0, 0.5, 1, 2]}
    large = Sweep(walk, grid, replicates={"network": 2, "run": 4}, seed=1, **shared)
    cube = large.run(store, client=client)
    assert 0 <= len(list(log.iterdir())) - 4 * 4 * 2 * 4 <= 15  # with the checks on seeds
    fresh = large.compute()
    assert_same_bits(cube, fresh)
    xr.testing.assert_identical(xr.open_zarr(store).compute(), fresh)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"seed": 2}, "seed: 1 in the store, 2 now"),
        ({"fixed": {"spread": 2}}, "spread: 1.0 in the store, 2.0 now"),
        ({"grid": {"drift": [2, 3], "steps": [2, 4]}}, "drift: the store also has 0.0, 1.0"),
        ({"grid": {"drift": [0, 1], "spread": [1, 2]}}, "steps: an axis in the store, not now"),
        ({"paired": ["drift"]}, 'paired: [] in the store, ["drift"] now'),
        ({"outputs": ["position", "path"]}, "outputs: "),
        ({"model": echo, "grid": {}}, 'model: "walk" in the store, "echo" now'),
        (
            {
                "model": sweep.model(outputs=walk.outputs, coords={"step": [0]}, version=2)(
                    walk.__wrapped__
                )
            },
            "model_version: 1 in the store, 2 now",
        ),
    ],
)
def test_a_different_study_is_refused_with_the_difference(store, client, change, difference):
    Sweep(walk, **SMALL).run(store, client=client, chunks=12)
    before = snapshot(store)
    with pytest.raises(InputError, match=re.escape(difference)):
        Sweep(**{"model": walk} | SMALL | change).run(store, client=client)
    assert snapshot(store) == before


def test_an_input_counts_by_content_not_by_name(store, client, tmp_path):
    for name, text in {"a.txt": "1 2", "b.txt": "1.0  2.0", "c.txt": "1 3"}.items():
        (tmp_path / name).write_text(text)
    for name in ("a.txt", "b.txt"):
        Sweep(weigh, fixed={"weights": tmp_path / name}).run(store, client=client)
    with pytest.raises(InputError, match=r"weights: a.txt \(sha256 \w+\) in the store, c.txt"):
        Sweep(weigh, fixed={"weights": tmp_path / "c.txt"}).run(store, client=client)


SOURCE = '''
import sweep
SCALE = 2

def helper(x):
    return x * SCALE

def unrelated():
    return 1

@sweep.model(outputs={"y": "float64"})
def mine(seed, x: float = 1.0):
    """Words."""
    return helper(x)  # a comment
'''


@pytest.fixture
def edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        (tmp_path / "edited_model.py").write_text(SOURCE.replace(old, new))
        sys.modules.pop("edited_model", None)
        importlib.invalidate_caches()
        return importlib.import_module("edited_model").mine

    yield load
    sys.modules.pop("edited_model", None)


@pytest.mark.parametrize(
    ("old", "new", "noticed"),
    [
        ("helper(x)  #", "helper(x) + 10  #", True),
        ("x * SCALE", "x * SCALE * 10", True),
        ("SCALE = 2", "SCALE = 30", True),
        ("a comment", "another comment", False),
        ("Words.", "Other words.", False),
        ("return 1", "return 100", False),
    ],
)
def test_which_edits_change_the_source_hash(edited, old, new, noticed):
    before = source_hash([edited()])
    assert (source_hash([edited(old, new)]) != before) == noticed


def test_changed_source_is_refused_unless_allowed(store, edited):
    Sweep(edited(), {"x": [1]}).run(store, workers=1)
    changed = Sweep(edited("x * SCALE", "SCALE * x + 0"), {"x": [1]})
    with pytest.raises(InputError, match="source code of model mine has changed"):
        changed.run(store)
    changed.run(store, allow_changed_source=True)
    assert changed.run(store).y.compute().item() == 2


def test_readers_and_workers_of_the_old_layout_stop_rather_than_mix_cells(store, client):
    small = Sweep(walk, {"drift": [0, 1]})
    stale, old = small.run(store, client=client), require_cube(open_folder(store))
    Sweep(walk, {"drift": [-1, 0, 1]}).run(store, client=client)
    with pytest.raises(RunError, match="Open it again"):
        stale.position.compute()
    with pytest.raises(RunError, match="was extended"):
        run_block(Payload.of(small._job), old, 0, RunFilter(), False)


def test_defaults_that_json_lacks_do_not_block_a_resume(store, client):
    @sweep.model(outputs={"y": "float64"})
    def odd(seed, gap: float = float("nan"), weights=(1, 2)):
        return sum(weights)

    for _ in range(2):
        assert Sweep(odd).run(store, client=client).y.compute().item() == 3
    assert "NaN" not in (store / "zarr.json").read_text().replace('"NaN"', "")
