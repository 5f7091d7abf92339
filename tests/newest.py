"""Print the path of the newest Python on the PATH or in pyenv, for `make test-newest`."""

import os
import re
import subprocess
import sys
from pathlib import Path


def version_of(python):
    """Empty if it does not run, as with the shim of a version that pyenv has not enabled."""
    done = subprocess.run([python, "--version"], capture_output=True, text=True)
    return [] if done.returncode else list(map(int, re.findall(r"\d+", done.stdout)[:3]))


pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
files = (file for folder in folders for file in folder.glob("python3.*"))
pythons = [file for file in files if re.fullmatch(r"python3\.\d\d", file.name) and file.exists()]
print(max([sys.executable, *pythons], key=version_of))
