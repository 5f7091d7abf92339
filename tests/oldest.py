"""Print pip constraints that hold each direct dependency at its lower bound, for `make oldest`.

Development tools that state no bound keep their pins from constraints.txt. Indirect dependencies
are left to pip, as they are for a user. This runs before anything is installed, so it imports
only the standard library.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
DEVELOPMENT_EXTRAS = ("test", "test-all", "lint", "bench")


def name_of(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def groups_of(project):
    return {"dependencies": project["dependencies"], **project["optional-dependencies"]}


def pinned_versions():
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    return {name_of(name): version for name, version in pins}


def oldest_versions(project, pinned):
    """The version of each direct dependency in a `[project]` table."""
    versions = {}
    for group, requirements in groups_of(project).items():
        for requirement in requirements:
            if (name := name_of(requirement)) == project["name"]:
                continue
            if bound := re.search(r">=\s*([\w.]+)", requirement.partition(";")[0]):
                if versions.setdefault(name, bound[1]) != bound[1]:
                    raise ValueError(f"{name} has two lower bounds in pyproject.toml")
            elif group in DEVELOPMENT_EXTRAS:
                versions.setdefault(name, pinned[name])
            else:
                raise ValueError(f"{requirement} needs a lower bound (>=) in pyproject.toml")
    return versions


def of_this_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return oldest_versions(project, pinned_versions())


if __name__ == "__main__":
    for name, version in of_this_project().items():
        print(f"{name}=={version}")
