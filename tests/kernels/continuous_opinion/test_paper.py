"""The results of Pires, Oestereich and Crokidakis (2018), at their 10,000 agents."""

import numpy as np
import pytest

import sweep


def runs(count, grid, **fixed):
    study = sweep.Sweep(
        "continuous-opinion", grid=grid, fixed=fixed, replicates={"run": count}, seed=1
    )
    return study.compute().squeeze("network")


@pytest.mark.slow
def test_figure_2_has_three_phases():
    cube = runs(4, {"transmission": [0.1, 0.6, 0.8]})
    mild, moderate, severe = (cube.isel(transmission=k) for k in range(3))
    assert (mild.infected == 0).all()
    assert (mild.opinion == -1).all()
    assert (abs(moderate.infected - 0.29) < 0.005).all()
    assert (severe.infected == 0).all()
    assert (severe.opinion == 1).all()


def test_figure_2_is_bistable_between_them():
    cube = runs(20, {}, transmission=0.7)
    gone, endemic = (cube.infected == 0) & (cube.opinion == 1), cube.infected > 0.28
    assert (gone | endemic).all()
    assert min(gone.sum(), endemic.sum()) >= 3


def test_figure_11_jumps_with_the_field():
    opinion = runs(5, {"field": [0.21, 0.218]}, infected0=0, positive0=0).opinion
    assert (opinion.sel(field=0.21) < -0.9).all()
    assert (opinion.sel(field=0.218) == 1).all()


def test_a_majority_in_favour_leaves_no_endemic_state():
    grid = {"positive0": [0.52, 0.6], "transmission": np.linspace(0, 1, 6), "risk": [0.3, 0.9]}
    assert (runs(2, grid).infected == 0).all()


def test_figure_3_more_support_lowers_the_peak_but_keeps_the_disease():
    cube = runs(4, {"positive0": [0, 0.45]})
    none, some = cube.sel(positive0=0), cube.sel(positive0=0.45)
    assert some.peak.max() < none.peak.min()
    assert (none.infected == 0).all()
    assert (some.infected > 0.28).all()


def test_figure_4_a_longer_lasting_vaccine_ends_with_lower_coverage():
    vaccinated = runs(2, {"waning": [0.01, 0.1]}, positive0=0.3, risk=0.6).vaccinated
    assert vaccinated.sel(waning=0.01).max() < vaccinated.sel(waning=0.1).min()
