"""A job together with its record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.design.job import Job
from sweep.design.scope import Mask
from sweep.record.keys import Keys


@dataclass(frozen=True)
class Study:
    """A job, the attributes that its cube would have, and the cells that `where` keeps there."""

    job: Job
    attributes: dict[str, Any]
    mask: Mask | None = None

    @cached_property
    def keys(self) -> Keys:
        job = self.job
        return Keys.of(self.attributes["study"], job.space.sizes, job.model, job.space.table)
