"""The arguments of the commands that run many cases."""

from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location

Jobs = Annotated[
    int,
    typer.Option("--jobs", "-j", min=0, max=1024, help="Worker processes; 0 is one for each core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster."),
]
Baseline = Annotated[
    Path | None,
    typer.Option("--baseline", metavar="FILE", help="Fail if it is worse than these results."),
]


def require_one_way(jobs: int, scheduler: str | None) -> None:
    if scheduler is not None and jobs != 1:
        raise InputError(Location("--jobs"), "a cluster uses all its workers; leave out --jobs")
