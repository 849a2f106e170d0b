"""A sweep on worker processes of this machine.

The standard library's pool fails every pending task when one process dies, and cannot say whose
it was. Here each worker has a pipe and one trial at a time.
"""

import multiprocessing
import signal
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from fleetree.basics.collection import collect_seldom
from fleetree.sweeps.trials import AnyResult, AnyTrial, Lost


def on_local_workers(
    work: Callable[[AnyTrial], AnyResult], trials: Sequence[AnyTrial], jobs: int
) -> Iterator[tuple[int, AnyResult | Lost]]:
    waiting, retried = deque(range(len(trials))), set()
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker, index = idle.pop() if idle else _Worker(work), waiting.popleft()
                busy[worker.pipe] = (worker, index)
                with suppress(OSError):  # it has died, which reading its pipe will show
                    worker.pipe.send(trials[index])
            for pipe in wait(list(busy)):
                worker, index = busy.pop(pipe)
                try:
                    result, error = worker.pipe.recv()
                except (EOFError, OSError):
                    code = worker.end()
                    if index in retried:
                        yield index, Lost(f"its worker died twice, last with exit status {code}")
                    else:
                        retried.add(index)
                        waiting.appendleft(index)
                    continue
                idle.append(worker)
                if error is not None:
                    raise error from RuntimeError(f"in a worker:\n{result}")
                yield index, result
    finally:
        for worker in (*idle, *(worker for worker, _ in busy.values())):
            worker.end()


class _Worker:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        # Not forked: the caller has threads, a progress bar's among them.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(work, far_end))
        self._process.start()
        far_end.close()

    def end(self) -> int | None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def _serve(work: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    collect_seldom()
    with suppress(EOFError, ConnectionError):  # the caller has gone
        while True:
            trial = pipe.recv()
            try:
                answer: tuple[Any, Exception | None] = (work(trial), None)
            except Exception as error:
                answer = (traceback.format_exc(), error)
            pipe.send(answer)
