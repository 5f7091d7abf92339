"""The plots still work when the undocumented parts of HoloViews, hvPlot and Panel have gone."""

import importlib.util

import holoviews as hv
import pytest
import xarray as xr
from bokeh.models import ImportedStyleSheet

import analysis
from analysis.plots.holoviews import holoviz_internals, overlays
from sweep.errors import InputError

SIZE = xr.DataArray([0.1, 0.4, 0.5, 0.9], {"alpha": [0, 0.001, 0.01, 1]}, name="size")


def pixels(plot):
    return analysis.to_matplotlib(plot)._repr_png_()


def reimported(module):
    spec = importlib.util.find_spec(module.__name__)
    copy = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(copy)
    return copy


def test_plots_are_the_same_without_the_speed_up_and_the_list_of_keywords(monkeypatch):
    expected = pixels(analysis.sections(SIZE, x="alpha", grid=True))
    monkeypatch.delattr("holoviews.core.data.disable_pipeline")
    assert pixels(analysis.sections(SIZE, x="alpha", grid=True)) == expected
    monkeypatch.delattr("hvplot.HoloViewsConverter._options_groups")
    reimported(holoviz_internals)
    with pytest.raises(InputError, match="unknown plot option 'rasterize'"):
        analysis.sections(SIZE, x="alpha", rasterize=True)


def test_without_the_compositor_saved_overlays_stay_in_place_and_the_screen_warns(monkeypatch):
    expected = pixels(analysis.sections(SIZE, x="alpha") * hv.VLine(0.01))
    with monkeypatch.context() as patch:  # only for the import, since HoloViews uses it too
        patch.delattr("holoviews.core.options.Compositor")
        without = reimported(overlays)
    monkeypatch.setattr(overlays, "ALIGNS_ON_SCREEN", without.ALIGNS_ON_SCREEN)
    with pytest.warns(UserWarning, match="overlays of this plot"):
        plot = analysis.sections(SIZE, x="alpha")
    assert pixels(plot * hv.VLine(0.01)) == expected


@pytest.mark.parametrize("name", ["CDN_DIST", "LOCAL_DIST", "DIST_DIR"])
def test_without_panels_paths_bokeh_is_not_patched(name, monkeypatch):
    monkeypatch.delattr(f"panel.io.resources.{name}")
    before = ImportedStyleSheet.__init__
    reimported(holoviz_internals).embed_stylesheets()
    assert ImportedStyleSheet.__init__ is before


def test_without_the_notebook_flags_the_scripts_are_sent_anyway(monkeypatch):
    sent = []
    monkeypatch.setattr(hv, "extension", lambda *args, **options: sent.append("extension"))
    monkeypatch.setattr("panel.io.notebook.load_notebook", lambda inline: sent.append("panel"))
    assert not holoviz_internals.scripts_sent()
    holoviz_internals.send_scripts()
    monkeypatch.delattr("panel.io.notebook.load_notebook")
    holoviz_internals.send_scripts()
    assert sent == ["extension", "panel", "extension"]
