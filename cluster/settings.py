"""The `[cluster]` table of a study file, which the flags and the Python functions share."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator

from sweep.errors import InputError, unknown


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it must be one line of text")
    return text


def _duration(text: str) -> str:
    if seconds_in(text) < 60:
        raise ValueError("it must be a minute or more, written as [DAYS-]HH:MM:SS")
    return text


def _size(text: str) -> str:
    if not re.fullmatch(r"\d+(\.\d+)? ?[KMGT]i?B?", text, re.IGNORECASE):
        raise ValueError("it must be a size, such as 4GB")
    return text


def _option(text: str) -> str:
    if not re.fullmatch(r"--[a-z][a-z-]*(=.*)?", text):
        raise ValueError("each must have the form --name or --name=value")
    return text


Line = Annotated[str, AfterValidator(_one_line)]
Count = Annotated[int, Field(ge=1)]


class Settings(BaseModel):
    """The checked keys of a `[cluster]` table. `docs/clusters.md` describes each."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, frozen=True)

    kind: Literal["local", "slurm"] = "local"
    scheduler: Line | None = None
    queue: Line | None = None
    account: Line | None = None
    cores: Count = 1
    memory: Annotated[str, AfterValidator(_size)] | None = None
    walltime: Annotated[str, AfterValidator(_duration)] = "01:00:00"
    jobs: Count = 20
    min_jobs: Annotated[int, Field(ge=0)] = 0
    retire_before: Annotated[float, Field(gt=0)] | None = None
    interface: Line | None = None
    logs: Line | None = None
    directives: list[Annotated[Line, AfterValidator(_option)]] = []
    prologue: list[str] = []

    @field_validator("directives", "prologue", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> "Settings":
        try:
            settings = cls.model_validate(dict(table))
        except ValidationError as error:
            problem = error.errors()[0]
            key = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                raise unknown("cluster setting", key, cls.model_fields) from None
            reason = problem["msg"].removeprefix("Value error, ")
            raise InputError(f"cluster setting {key} = {problem['input']!r}: {reason}.") from None
        if settings.min_jobs > settings.jobs:
            raise InputError("cluster setting `min_jobs` must not exceed `jobs`.")
        if (settings.retire_before or 0) >= seconds_in(settings.walltime):
            raise InputError("cluster setting `retire_before` must be less than the walltime.")
        if settings.scheduler and settings.kind == "slurm":
            raise InputError('choose either a `scheduler` or kind = "slurm", not both.')
        return settings

    @property
    def megabytes(self) -> int:
        """A job's memory in MiB: the setting `memory`, or else 2048 for each core."""
        return max(1, megabytes_in(self.memory)) if self.memory else 2048 * self.cores


def megabytes_in(size: str) -> int:
    """The MiB in a SLURM size such as "4G" or "500" (already MiB). 0 if it cannot be read."""
    if not (found := re.match(r"(\d+(?:\.\d+)?) ?([KMGT]?)", size.upper())):
        return 0
    return round(float(found[1]) * 1024.0 ** ("KMGT".index(found[2] or "M") - 1))


def seconds_in(walltime: str) -> int:
    """The seconds in a SLURM time: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. 0 for other text."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)):
        return 0
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(found[1] or 0) + sum(p * u for p, u in zip(parts, units, strict=False))
