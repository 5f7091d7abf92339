"""Whether a worker's own copy of a function or a value is the client's."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from sweep.fingerprint.reach import Part, part_of, value_in
from sweep.processes import ChildProcess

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
    """Whether this worker's import of a function or value has, or first had, the client's hash."""
    ours = _own(theirs.module, theirs.name)
    # The model itself may have changed the value, in an earlier sweep on this worker.
    first = _first_seen.setdefault(sys.modules[theirs.module], {}).setdefault(theirs.name, ours)
    return _same(theirs, ours, same_python) or _same(theirs, first, same_python)


def differs_on_each_import(theirs: Part) -> bool:
    """Whether two fresh processes get different hashes for a global, as for a clock reading."""
    top = sys.modules[theirs.module.partition(".")[0]]
    home = str(Path(next(iter(getattr(top, "__path__", [top.__file__])))).parent)
    digests = set()
    for _ in range(2):
        process = ChildProcess({"PYTHONHASHSEED": "random"})
        try:
            process.send(_import_from, home, theirs.module, theirs.name)
            if not process.wait(_IMPORT_SECONDS):
                return False
            digests.add(process.receive())
        except Exception:  # the module cannot be imported there
            return False
        finally:
            process.kill()
    return len(digests) > 1


def _import_from(folder: str, module: str, name: str) -> str:
    sys.path.insert(0, folder)
    return _own(module, name).digest
