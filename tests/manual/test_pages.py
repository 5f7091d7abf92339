"""The README's and the manual's code runs and prints what they show, and their links hold."""

import re
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sweep.cli import app
from tests.manual.pages import PAGES, blocks, examples, files
from tests.support import ROOT

#: The first two have test files of their own, and the last quotes the source, as is checked below.
CHECKED_APART = {"recipes.md", "sensitivity.md", "explorations.md"}
WITH_PYTHON = [page for page in PAGES if blocks(page, "python") and page.name not in CHECKED_APART]


@pytest.mark.parametrize("page", WITH_PYTHON, ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom_and_prints_what_it_shows(page, reader, capsys):
    for name, content in files(page):
        Path(name).write_text(content)
    for line, excuse, code, shown in examples(page):
        compiled = compile("\n" * (line - 1) + code, str(page), "exec")
        if not excuse:
            capsys.readouterr()
            exec(compiled, reader)
            if shown:
                printed = capsys.readouterr().out
                assert printed.split() == shown.split(), f"line {line} prints\n{printed}"


def test_the_tutorial_on_rules_shows_its_model_as_it_prints(reader):
    page = ROOT / "docs/rules.md"
    exec(blocks(page, "python")[0], reader)
    assert blocks(page, "text")[0] in str(reader["sir"])


def test_the_explorations_are_quoted_as_they_are():
    modules = (ROOT / "kernels/rules/explorations").glob("*.py")
    source = re.sub(r"\s", "", "".join(module.read_text() for module in modules))
    for block in blocks(ROOT / "docs/models/explorations.md", "python"):
        assert all(re.sub(r"\s", "", line) in source for line in block.splitlines())


def test_the_readmes_commands_run(reader, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())  # the study's folder joins it
    lines = [line for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    commands = [line.partition("#")[0].split()[1:] for line in lines if line.startswith("sweep ")]
    assert commands
    for arguments in commands:
        if arguments[0] != "explore":  # it serves until stopped; the explorer's tests start it
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert done.exit_code == 0, done.output
    assert Path("means.csv").exists()


def test_the_readme_lists_every_page():
    text = PAGES[0].read_text()
    pages = [page.relative_to(ROOT) for page in PAGES[1:] if page.parent.name != "reference"]
    assert not [page for page in pages if f"]({page})" not in text]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_pictures_and_headings_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor and "\n::: " + anchor not in target.read_text():
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
