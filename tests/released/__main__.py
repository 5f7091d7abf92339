"""`python -m tests.released [COMMIT ...]`: each release's cubes, scripts and manual must work.

A release's own code, from git, makes the cubes and the numbers to compare with.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT, snapshot

FIRST_PAGES = ["README.md", "docs/studies.md", "docs/your-model.md"]
#: The commit of each release, with the pages of its manual whose examples are run.
RELEASES = {
    "6f22ed2": FIRST_PAGES,
    "7720b05": [
        *FIRST_PAGES,
        "docs/tutorial.md",
        "docs/growing.md",
        "docs/cube.md",
        "docs/rules.md",
    ],
}


def python(tree, folder, *arguments):
    folder.mkdir(exist_ok=True)
    env = os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def script(tree, folder, runs, commit):
    shutil.copy(Path(__file__).with_name("script.py"), folder)
    found = json.loads(python(tree, folder, "script.py", str(runs), commit))
    assert Path(found["file"]).is_relative_to(tree)
    assert all(each["replays"] for each in found["results"].values())
    return found


def check_signatures(then, now):
    for name, old in then.items():
        assert all(argument in now[name] for argument in old), name
        ordered = [argument for argument in old if argument[1].startswith("POSITIONAL")]
        assert now[name][: len(ordered)] == ordered, name
        added = [argument for argument in now[name] if argument not in old]
        assert all("_empty" not in default or "VAR" in kind for _, kind, default in added), name
    print(f"{len(then)} functions and methods take the release's arguments, with its defaults")


def main(commit, scratch):
    release, old = scratch / "release", scratch / "old"
    release.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
    python(release, old, "-m", "sweep.cli", "new", "mine")
    fresh = shutil.copytree(old, scratch / "fresh")
    small = script(release, old, 2, commit)
    stored = shutil.copytree(old, scratch / "stored")
    large = script(release, old, 3, commit)

    now = script(ROOT, fresh, 2, commit)
    assert now["results"] == small["results"]
    print(f"The script gives the release's bits for {', '.join(small['results'])}")
    chunks = snapshot(stored, "*.zarr/*/c.*")
    assert script(ROOT, stored, 2, commit)["results"] == small["results"]
    assert snapshot(stored, "*.zarr/*/c.*") == chunks
    assert script(ROOT, stored, 3, commit)["results"] == large["results"]
    print("The release's cubes open, resume, replay and extend with its bits")

    for number, page in enumerate(RELEASES[commit]):
        blocks = re.findall(r"^```python\n(.*?)^```", (release / page).read_text(), re.M | re.S)
        (folder := scratch / str(number)).mkdir()
        (folder / "page.py").write_text("\n".join(blocks))
        python(ROOT, folder, "page.py")
    print(f"The Python in the release's {', '.join(RELEASES[commit])} runs")
    check_signatures(small["signatures"], now["signatures"])


for commit in sys.argv[1:] or RELEASES:
    print(f"Release {commit}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        main(commit, Path(folder).resolve())
