"""Many trials, run here, on local cores or on a cluster, with the same results."""

import os
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from fleetree.sweeps.local_workers import on_local_workers
from fleetree.sweeps.trials import AnyResult, AnyTrial, Lost


def sweep(
    work: Callable[[AnyTrial], AnyResult],
    trials: Sequence[AnyTrial],
    jobs: int = 1,
    scheduler: str | None = None,
    files: Sequence[Path] = (),
) -> Generator[tuple[int, AnyResult | Lost], None, None]:
    """Each trial's index and result, as they are done. What `work` raises ends the sweep.

    `work` is a module's function. `jobs` of 0 is one for each core. `files` are all that the
    trials read; `bundles.files_read` lists them while the caller checks its input.
    """
    if scheduler is not None:
        from fleetree.sweeps.cluster import on_cluster

        yield from on_cluster(work, trials, scheduler, files)
    elif jobs == 1:
        yield from enumerate(map(work, trials))
    else:
        yield from on_local_workers(work, trials, jobs or _cores())


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1
