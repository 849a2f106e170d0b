"""A sweep on a dask.distributed cluster. Workers need Fleetree, and none of the caller's files."""

import shutil
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from fleetree import __version__
from fleetree.basics.errors import InputError, Location, quoted
from fleetree.outputs.files import unwritable
from fleetree.outputs.run_folder import make_room
from fleetree.sweeps.file_staging import FileBundle, here, put_into, taken_from, unpacked
from fleetree.sweeps.trials import AnyResult, AnyTrial, Lost

_FLAG = Location("--scheduler")
_CONNECTING = 10
_WITHOUT_WORKERS = 120.0
_LOOK_PERIOD = 1.0


def on_cluster(
    work: Callable[[AnyTrial], AnyResult],
    trials: Sequence[AnyTrial],
    address: str,
    files: Sequence[Path],
) -> Iterator[tuple[int, AnyResult | Lost]]:
    """The scheduler runs a dead worker's trial again elsewhere, up to its `allowed-failures`."""
    with _connect(address) as client:
        bundle = FileBundle.of(files)
        try:
            # A task, not scattered data: the scheduler can then make it again if a worker dies.
            sent = client.submit(_same, bundle, key=bundle.name)
            yield from _results(client, work, trials, sent)
        except ModuleNotFoundError as error:
            message = f"install Fleetree on the scheduler and on every worker: {error}"
            raise InputError(_FLAG, message) from None
        except (OSError, CancelledError) as error:
            raise InputError(_FLAG, f"the cluster failed in the middle: {error}") from None
        finally:
            with suppress(Exception):
                client.run(_discard, bundle.name, on_error="ignore")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(_FLAG, "this takes dask: pip install 'fleetree[cluster]'") from None
    try:
        get_address_host_port(address)  # a Client that is given a malformed one hangs as it closes
        return Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        message = f"cannot reach a dask scheduler at {quoted(address)}: {error}"
        raise InputError(_FLAG, message) from None


def _results(
    client: Any, work: Callable[[AnyTrial], AnyResult], trials: Sequence[AnyTrial], bundle: Any
) -> Iterator[tuple[int, AnyResult | Lost]]:
    from distributed import KilledWorker

    waiting = deque(range(len(trials)))
    running: dict[Any, int] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    staffed_at = time.monotonic()
    while waiting or running:
        # No more than there are threads: a dying worker counts against all that it was given.
        threads = sum(client.nthreads().values())
        staffed_at = time.monotonic() if threads else staffed_at
        if time.monotonic() - staffed_at > _WITHOUT_WORKERS:
            raise InputError(_FLAG, f"the cluster has had no worker for {_WITHOUT_WORKERS:g} s")
        while waiting and len(running) < max(threads, 1):
            index = waiting.popleft()
            remote = _RemoteTrial(work, trials[index])
            future = client.submit(remote.run, bundle, key=f"{bundle.key}-{index}")
            future.add_done_callback(ended.put)
            running[future] = index
        try:
            future = ended.get(timeout=_LOOK_PERIOD)
        except Empty:
            continue
        index = running.pop(future)
        try:
            result, written = future.result()
        except KilledWorker:
            result, written = Lost("every worker that the scheduler gave it to died"), {}
        _keep(trials[index].out, written)
        yield index, result


def _keep(out: Path | None, written: dict[Path, bytes]) -> None:
    if out is not None and written:
        make_room(out)
        try:
            put_into(out, written)
        except OSError as error:
            raise unwritable(out, error) from None


class _RemoteTrial:
    """One trial on its way to a worker. dask would take a tuple or a dataclass apart."""

    def __init__(self, work: Callable[[Any], Any], trial: Any) -> None:
        self._work, self._trial, self._version = work, trial, __version__

    def run(self, bundle: FileBundle) -> tuple[Any, dict[Path, bytes]]:
        from distributed import get_worker

        if self._version != __version__:
            message = f"a worker has Fleetree {__version__}, and this is {self._version}"
            raise InputError(_FLAG, f"{message}; install the same everywhere")
        with unpacked(bundle, Path(get_worker().local_directory)):
            result, out = self._work(self._trial), self._trial.out
            return result, {} if out is None else taken_from(here(out))


def _same(bundle: FileBundle) -> FileBundle:
    return bundle


def _discard(name: str, dask_worker: Any) -> None:
    shutil.rmtree(Path(dask_worker.local_directory) / name, ignore_errors=True)
