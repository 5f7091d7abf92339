"""Whether a worker's own copy of a function or a value is the client's."""

import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from sweep.fingerprint.reach import Part, part_of, value_in

_IMPORT_SECONDS = 120
_first_seen: WeakKeyDictionary[ModuleType, dict[str, Part]] = WeakKeyDictionary()


def _own(module: str, name: str) -> Part:
    namespace = vars(importlib.import_module(module))
    return part_of(name, value_in(namespace, name), namespace)[0]


def _same(one: Part, other: Part, by_bytecode: bool) -> bool:
    if one.live and other.live and by_bytecode:
        return one.live == other.live
    return one.digest == other.digest


def matches(theirs: Part, same_python: bool) -> bool:
    """Whether importing the client's function or value here gives the same."""
    ours = _own(theirs.module, theirs.name)
    # The model itself may have changed the value, in an earlier sweep on this worker.
    first = _first_seen.setdefault(sys.modules[theirs.module], {}).setdefault(theirs.name, ours)
    return _same(theirs, ours, same_python) or _same(theirs, first, same_python)


def differs_on_each_import(theirs: Part) -> bool:
    """Whether each import gives another value, as with a clock reading."""
    top = sys.modules[theirs.module.partition(".")[0]]
    home = Path(next(iter(getattr(top, "__path__", [top.__file__])))).parent
    settings = {"PYTHONPATH": os.pathsep.join([str(home), *sys.path]), "PYTHONHASHSEED": "random"}
    command = [sys.executable, "-P", "-m", __name__, theirs.module, theirs.name]
    options: Any = {"env": os.environ | settings, "timeout": _IMPORT_SECONDS}
    try:
        said = [subprocess.check_output(command, **options).split()[-1] for _ in range(2)]
    except (subprocess.SubprocessError, OSError, IndexError):
        return False
    return said[0] != said[1]


if __name__ == "__main__":
    print("\n" + _own(*sys.argv[1:]).digest)
