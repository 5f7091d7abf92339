"""The check that ends `make docs` finds each kind of fault."""

import pytest

from tests.manual.built_site import problems

GOOD = {
    "zensical.toml": '[project]\nsite_dir = "site"\nnav = [{ Start = ["a.md", "b.md"] }]',
    "docs/a.md": "# A",
    "docs/b.md": "::: sweep.open",
    "site/a.html": '<a href="b.html#sweep.open"></a> <a href="https://example.org"></a>',
    "site/b.html": '<h3 id="sweep.open"></h3> Examples:',
}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ""),
        ({"docs/c.md": "", "site/c.html": ""}, "c.md is not in zensical.toml's nav"),
        ({"site/a.html": '<a href="c.html">'}, "a.md: c.html is not in the site"),
        ({"site/a.html": '<a href="../docs/a.md">'}, "a.md: ../docs/a.md is not in the site"),
        ({"site/a.html": '<a href="b.html#gone">'}, "a.md: b.html#gone names no heading"),
        ({"site/a.html": '<script src="//example.org/a.js">'}, "from another host"),
        ({"site/b.html": '<h3 id="sweep.open"></h3> <h3> Examples:'}, "not drawn with its example"),
    ],
)
def test_a_fault_is_named(changes, expected, tmp_path):
    for name, text in (GOOD | changes).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    found = list(problems(tmp_path))
    assert len(found) == bool(expected)
    assert expected in "".join(found)
