"""The arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

Study = Annotated[
    str, Argument(metavar="STUDY", help="A study file, a name from `sweep list`, or a cube.")
]
Store = Annotated[str, Argument(metavar="STORE", help="A cube's folder or URL.")]
NewStore = Annotated[
    str | None,
    Option("--output", "-o", metavar="STORE", help="The cube's folder or URL, unless STUDY is it."),
]
Reuse = Annotated[
    list[str] | None,
    Option(metavar="STORE", help="Copy the runs that this cube has too. Repeat as needed."),
]
Model = Annotated[
    str | None, Option(help="Where a cube's model is, as FILE.py:NAME, if it is not found.")
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Override a parameter (n=2000), an axis (alpha=0.1,0.2 or theta=0:1:11), "
        "a count (network=2, run=5, sample=1000), the seed, `where`, or a key such as "
        "refine.level. Repeat as needed.",
    ),
]
Chunks = Annotated[
    int | None,
    Option("--chunks", metavar="RUNS", help="Runs per block, for a new or extended cube."),
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Try the failed runs again.")]
AllowChangedSource = Annotated[
    bool, Option("--allow-changed-source", help="Go on although the model's code has changed.")
]
Timeout = Annotated[
    float | None, Option(metavar="SECONDS", help="Fail a run that takes longer than this.")
]

Queue = Annotated[str | None, Option("--queue", "--partition", help="SLURM: the partition.")]
Account = Annotated[str | None, Option(help="SLURM: the account.")]
Cores = Annotated[int | None, Option(help="SLURM: cores per job. Default: 1.")]
Memory = Annotated[str | None, Option(help="SLURM: memory per job. Default: 2GB a core.")]
Walltime = Annotated[str | None, Option(help="SLURM: time per job. Default: 01:00:00.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", "--tasks", help="SLURM: the most jobs, or array tasks. Default: 20."),
]
