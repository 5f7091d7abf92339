import re

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import InputError, Precision, Refine, Sweep
from sweep.executors import choose_executor
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.refinement import Boxes
from sweep.scheduling.rounds import Scheduler
from sweep.worker.transport.payload import Payload
from tests.models import ring
from tests.support import assert_same_bits, lay_out, write_study
from tests.sweep.measure_refining import beside_boundary
from tests.sweep.test_durability import Doomed, Killed


def refined(values, kept=True, **options):
    along = [str(axis) for axis in range(values.ndim)]
    boxes = Boxes(Refine("y", along=along, **options), np.broadcast_to(kept, values.shape))
    while (cells := boxes.more()).any():
        boxes.mean[cells] = values[cells]
    return boxes.wanted


SHAPES = {
    "slanted": lambda x, y: x - 0.7 * y - 0.2,
    "closed": lambda x, y: np.hypot(x - 0.4, y - 0.55) - 0.2,
    "several": lambda x, y: np.minimum(np.hypot(x - 0.2, y - 0.2) - 0.12, 0.8 - x * y),
    "a finger between the lattice": lambda x, y: np.minimum(
        x - 0.1, abs(y - 0.53) - 0.01 + (x > 0.8)
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sizes", [(129, 129), (100, 77), (200, 41), (130, 3)])
def test_every_cell_beside_a_boundary_is_computed(shape, sizes):
    values = SHAPES[shape](*np.ix_(*(np.linspace(0, 1, size) for size in sizes)))
    wanted = refined(values, level=0)
    assert wanted[beside_boundary(values, 0)].all()
    assert wanted.mean() < {129: 0.17, 100: 0.3, 200: 0.4, 130: 0.95}[sizes[0]]


def test_one_and_three_axes_and_two_levels():
    line = np.linspace(0, 1, 1000)
    assert refined(line, level=[0.3, 0.8])[[299, 300, 799, 800]].all()
    assert refined(line, level=[0.3, 0.8]).sum() < 50
    ball = np.sqrt(sum(np.ix_(*[np.linspace(-1, 1, 65) ** 2] * 3)))
    assert (wanted := refined(ball, level=0.5))[beside_boundary(ball, 0.5)].all()
    assert wanted.mean() < 0.15


def test_a_patch_between_the_coarse_points_is_missed_unless_they_are_closer():
    values = np.zeros((129, 129))
    values[10:14, 10:14] = 1
    assert not refined(values, level=0.5)[values > 0].any()
    assert refined(values, level=0.5, coarse=33)[beside_boundary(values, 0.5)].all()


def test_without_a_level_it_follows_jumps_and_kinks_but_not_slopes():
    x, y = np.ix_(*[np.linspace(0, 1, 129)] * 2)
    assert refined(3 * x - y).sum() == refined(0 * x * y).sum() == 17**2
    jump = np.hypot(x, y) > 0.6
    assert (wanted := refined(jump + x))[beside_boundary(jump, 0.5)].all()
    assert wanted.mean() < 0.12
    kink = refined(np.minimum(np.maximum(x - 0.33, 0) * 8, 1) + 0 * y).mean(1)
    assert kink[38:48].mean() > 4 * kink[80:].mean()


def test_a_boundary_is_followed_up_to_skipped_cells_and_those_with_no_number():
    x, y = np.ix_(*[np.linspace(0, 1, 129)] * 2)
    values, kept = x - y + 0.02 + 0 * x, np.broadcast_to(x < y, (129, 129))
    edge = beside_boundary(values, 0) & kept
    assert (wanted := refined(values, kept, level=0))[edge].all()
    assert not wanted[~kept].any()
    assert refined(np.where(kept, values, np.nan), level=0)[edge].all()


GRID = {"radius": [0.2, 0.6], "x": np.linspace(0, 1, 33), "y": np.linspace(1, 0, 20)}
NEAR = Refine("height", level=0)


def study(refine=NEAR, runs=2, **options):
    return Sweep(ring, GRID, {"noise": 0.01}, {"run": runs}, refine=refine, **options)


def test_runs_have_the_bits_of_the_full_design_which_removing_it_completes(store, computed):
    cube, full = study().run(store).compute(), study(None).compute()
    assert_same_bits(cube, study().compute())
    assert cube.spared.along == "x y"
    assert 0.5 < cube.spared.mean() < 0.8
    xr.testing.assert_equal(cube.height, full.height.where(~cube.spared))
    for plane in range(2):
        edge = beside_boundary(full.height[plane].mean(("network", "run")).values, 0)
        assert not cube.spared.values[plane][edge].any()
    assert sweep.status(store).complete
    assert_same_bits(Sweep.from_store(store, ["refine=none"]).run(store), full)
    assert len(computed) == len(set(computed)) == full.status.size


def test_kills_and_other_levels_change_nothing(store, computed):
    expected = study().compute()
    for changes in (20, 13, 29, 17, 9):
        with pytest.raises(Killed):
            study().run(Doomed(store, changes), chunks=150, progress=False)
        assert not sweep.status(store).complete
    assert_same_bits(study().run(store), expected)
    cube = study(Refine("height", 0.2)).run(store).compute()
    xr.testing.assert_equal(
        cube.spared.variable,
        (expected.spared & study(Refine("height", 0.2)).compute().spared).variable,
    )


def test_with_a_precision_and_a_where(store, tmp_path, computed):
    options = {"runs": 14, "precision": Precision("height", 0.1, 4), "where": "x < y"}
    cube = study(**options).run(store, chunks=3000).compute()
    full = study(None, **options).run(tmp_path / "full", chunks=3000).compute()
    xr.testing.assert_equal(cube.height, full.height.where(~cube.spared))
    assert cube.spared.any()
    assert not (cube.spared & (cube.x >= cube.y)).any()
    assert sweep.status(store).not_needed > sweep.status(tmp_path / "full").not_needed


def test_tasks_that_share_the_rounds_may_start_at_any_time(store, computed):
    job, cube = study()._job, lay_out(study(), store, chunks=150)
    for rank in (2, 0):
        assert bool(len(Scheduler(job, cube).unfinished_units())) == (rank == 2)
        with Dispatcher(job, choose_executor(Payload.of(job), 1, None)) as dispatcher:
            Scheduler(job, cube, rank=rank, processes=3).compute(dispatcher)
    assert_same_bits(sweep.open(store), study().compute())
    assert len(computed) == len(set(computed))


def test_from_a_study_file(tmp_path):
    body = "[grid]\nx = {start = 0, stop = 1, num = 30}\ny = [0, 1]\n[refine]\noutput = 'height'"
    path = write_study(tmp_path / "s.toml", body, "tests.models:ring")
    cube = Sweep.from_toml(path, ["refine.level=0,0.1", "refine.along=x"]).compute()
    assert cube.study["refine"]["level"] == [0, 0.1]
    assert 0 < cube.spared.sum() < 60


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output": "hieght"}, "Did you mean 'height'?"),
        ({"along": ["noise"]}, "to refine along noise, make it an axis"),
        ({"along": ["run"]}, "unknown axis to refine along: 'run'"),
        ({"level": "high"}, "must be a number"),
        ({"coarse": 1}, "at least 2"),
    ],
)
def test_a_bad_refinement_is_refused(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(Refine(**{"output": "height"} | arguments))


def test_a_users_variable_leaves_no_stale_marks_of_spared_cells(store, computed):
    line = np.linspace(0, 1, 33)
    cube = Sweep(ring, {"x": line}, {"noise": 0.01}, refine=Refine("height", 0)).run(store)
    cube.height.mean("run").rename("typical").to_zarr(store, mode="a")
    assert sweep.open(store).spared.any()
    longer = Sweep(ring, {"x": [*line, 2]}, {"noise": 0.01}).run(store)
    assert "typical" in longer
    assert "spared" not in longer.variables
    assert not (store / "spared").exists()


def test_a_level_that_nothing_reaches_gives_a_warning():
    refine = Refine("height", np.array(5.0))
    with pytest.warns(UserWarning, match=r"no boundary at 5: the means of height lie between -0"):
        Sweep(ring, {"x": np.linspace(0, 1, 33)}, {"noise": 1e-6}, refine=refine).compute()


@pytest.mark.parametrize("beyond", [np.inf, -np.inf])
def test_a_boundary_beside_infinite_runs_counts_as_found(beyond, recwarn):
    model = sweep.model(outputs={"days": "float64"})(lambda x=0.0: x if x < 0.5 else beyond)
    Sweep(model, {"x": np.linspace(0, 1, 33)}, refine=sweep.Refine("days", level=9)).compute()
    assert any("found no boundary" in str(each.message) for each in recwarn) == (beyond < 0)
