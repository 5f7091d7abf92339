"""What `help(model)` and `sweep.failures(store)` show."""

import pydoc
from typing import Annotated, Literal

import pytest

import sweep
from sweep.interface.registry import find_model, registered
from sweep.reading import failure_list as failed


@sweep.model(outputs={"y": sweep.Output(long_name="Height", units="m")})
def fragile(
    x: int,
    rate: Annotated[float, sweep.Param("Growth", ge=0, units="per day")] = 0.5,
    kind: Literal["a", "b"] = "a",
):
    """Fails when x is small.

    More words.
    """
    if x < 4:
        raise ValueError("<b>small</b>\x1b[2J" if x else "zero")
    return {"y": x}


def helped(model):
    return pydoc.render_doc(model, renderer=pydoc.plaintext)


@pytest.mark.parametrize("name", registered())
def test_help_lists_every_parameter_of_a_built_in_model(name):
    model = find_model(name)
    text = helped(model)
    assert model.description in text
    assert "pending" not in text
    for each in model.parameters.values():
        assert f"{each.name} = {each.default!r}" in text
        assert each.info.description in text


@pytest.mark.slow
def test_help_and_ipython_describe_a_users_model():
    from IPython.core.oinspect import getdoc

    assert getdoc(fragile).splitlines() == [
        "Fails when x is small.",
        "",
        "More words.",
        "",
        "Parameters:",
        "    x (required)",
        "    rate = 0.5: Growth (per day; at least 0)",
        "    kind = 'a': 'a' or 'b'",
        "",
        "Outputs:",
        "    y: Height (m)",
    ]
    assert "rate = 0.5: Growth" in helped(fragile)


def test_failures_show_a_summary_and_still_iterate(store, client, monkeypatch):
    sweep.Sweep(fragile, {"x": [5]}).run(store, client=client)
    assert repr(sweep.failures(store)) == "No run failed."
    with pytest.warns(match="4 failed"):
        sweep.Sweep(fragile, {"x": [0, 1, 2, 3, 5]}).run(store, client=client)
    found = sweep.failures(store)
    first = next(found)
    text, html = repr(found), found._repr_html_()
    assert text.startswith("4 runs failed.\n  3 × ValueError: <b>small</b>\\x1b[2J\n")
    assert "1 × ValueError: zero\n      for example at x=0 network=0 run=0" in text
    assert "<b>" not in html
    assert "&lt;b&gt;small" in html
    assert "in fragile" in html
    assert sorted(each.cell["x"] for each in [first, *found]) == [0, 1, 2, 3]
    assert next(found, None) is None

    monkeypatch.setattr(failed, "MOST_SHOWN", 1)
    assert "the 1 commonest of 2 errors" in repr(found)
    monkeypatch.setattr(failed, "MOST_READ", 3)
    assert repr(found).startswith("More than 3 runs failed.")
    closed = sweep.failures(store)
    closed.close()
    assert not list(closed)
