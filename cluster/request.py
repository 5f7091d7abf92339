"""The `sbatch` options and the script of one SLURM job, with users' text safely quoted."""

import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from cluster.settings import Settings, megabytes_in, seconds_in
from sweep.errors import InputError, warn

_MEMORY = ("mem", "mem-per-cpu", "mem-per-gpu")
#: The variable from which sbatch takes each option, in preference to a script's own line.
_VARIABLES = {
    "job-name": "SBATCH_JOB_NAME",
    "output": "SBATCH_OUTPUT",
    "time": "SBATCH_TIMELIMIT",
    "mem": "SBATCH_MEM_PER_NODE",
    "array": "SBATCH_ARRAY_INX",
}
_KEYS = {"partition": "queue", "account": "account", "time": "walltime", "mem": "memory"}


def _variable(option: str) -> str:
    return _VARIABLES.get(option, f"SBATCH_{option.upper().replace('-', '_')}")


@dataclass(frozen=True)
class Request:
    """A job's options. `directives` override settings, which override `SBATCH_*` variables."""

    options: list[tuple[str, str | None]]
    cores: int

    @classmethod
    def of(cls, settings: Settings, name: str, log: str, logs: Path) -> "Request":
        """The request for a job of this `name`, whose log has the name pattern `log` in `logs`."""
        if "\\" in str(logs):
            raise InputError(
                f"SLURM cannot write logs to {logs}, which has a backslash. Set `logs`."
            )
        split = (directive.removeprefix("--").partition("=") for directive in settings.directives)
        directives = [(key, value if equals else None) for key, equals, value in split]
        named = dict(directives)
        given = settings.model_fields_set
        values = {
            "job-name": name,
            "output": f"{str(logs).replace('%', '%%')}/{log}",
            "open-mode": "append",  # or a preempted job's next start would erase its log
            "partition": settings.queue,
            "account": settings.account,
            "nodes": "1",
            "ntasks": "1",
            "cpus-per-task": str(settings.cores),
            **_memory(settings, named),
            "time": ("walltime" not in given and os.getenv(_variable("time"))) or settings.walltime,
        }
        for option, key in _KEYS.items():
            if key in given and values.get(option) and option in named:
                warn(f"the directive --{option}={named[option]} overrides the setting `{key}`.")
        own = [(key, value) for key, value in values.items() if value and key not in named]
        for key, value in own:
            if not value.isprintable():
                raise InputError(f"the value of --{key} must be one line of text, not {value!r}.")
        return cls([*own, *directives], settings.cores)

    def with_option(self, key: str, value: str) -> "Request":
        return Request([*self.options, (key, value)], self.cores)

    @property
    def seconds(self) -> int:
        """The walltime; 0 if there is no limit."""
        return seconds_in(dict(self.options)["time"] or "")

    @property
    def megabytes(self) -> int:
        """The job's memory; 0 if only SLURM knows."""
        options = dict(self.options)
        per_core = megabytes_in(options.get("mem-per-cpu") or "")
        return megabytes_in(options.get("mem") or "") or per_core * self.cores

    @property
    def arguments(self) -> list[str]:
        """The options for sbatch's command line, where they override the environment."""
        return [f"--{key}" if value is None else f"--{key}={value}" for key, value in self.options]

    @property
    def directives(self) -> list[str]:
        """The options for `#SBATCH` lines, quoted for sbatch rather than for the shell."""
        return [f"--{key}" if v is None else f"--{key}={_quoted(v)}" for key, v in self.options]

    def script(self, commands: list[str]) -> str:
        lines = (f"#SBATCH {directive}" for directive in self.directives)
        return "\n".join(["#!/bin/bash", *lines, "", *commands, ""])

    def overriding_variables(self) -> list[str]:
        """The `SBATCH_*` variables now set that would override the script's `#SBATCH` lines."""
        asked = dict.fromkeys(_MEMORY) | {key: value for key, value in self.options if value}
        return [_variable(key) for key, v in asked.items() if os.getenv(_variable(key), v) != v]


def _memory(settings: Settings, directives: dict[str, str | None]) -> dict[str, str]:
    """The sbatch option for a job's memory; empty if a directive sets it per CPU or GPU."""
    if chosen := [option for option in _MEMORY if option in directives]:
        if settings.memory and chosen != ["mem"]:
            raise InputError(f"give either `memory` or the directive --{chosen[-1]}, not both.")
        return {"mem": f"{settings.megabytes}M"} if chosen == ["mem"] else {}
    for option in _MEMORY:
        if not settings.memory and (value := os.getenv(_variable(option))):
            return {option: value}
    return {"mem": f"{settings.megabytes}M"}


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w.,:%/=+@-]+", value):
        return value
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'


def python() -> str:
    """A shell command that starts this Python, with the user's own folders on its path."""
    installed = tuple(f"{prefix}{os.sep}" for prefix in (sys.prefix, sys.base_prefix))
    own = [str(Path(entry).resolve()) for entry in sys.path if not entry.startswith(installed)]
    # Our packages have common names. They go first, so that a user's `cluster.py` hides none.
    path = os.pathsep.join(dict.fromkeys([str(Path(__file__).parents[1]), *own]))
    return shlex.join(["env", f"PYTHONPATH={path}", sys.executable, "-P"])
