"""A progress bar on standard error; a line now and then where that is no terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_LINE_PERIOD = 30.0


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int, str], None]]:
    """Gives a function to call with how much is done, and a remark."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def print_line(done: int, remark: str) -> None:
            nonlocal last
            if time.monotonic() - last >= _LINE_PERIOD or done >= total:
                last = time.monotonic()
                print(f"{title}: {min(done, total)} of {total}  {remark}".rstrip(), file=sys.stderr)

        yield print_line
        return

    from rich.console import Console
    from rich.progress import Progress, TextColumn

    remarks = TextColumn("{task.fields[remark]}", markup=False)
    with Progress(*Progress.get_default_columns(), remarks, console=Console(stderr=True)) as bar:
        task = bar.add_task(title, total=total, remark="")
        yield lambda done, remark: bar.update(task, completed=done, remark=remark)


@contextmanager
def staged_progress() -> Iterator[Callable[[str, int, int, str], None]]:
    """A bar for each stage in turn. Call it with the stage, how much is done of how much, and a
    remark."""
    with ExitStack() as current:
        bars: dict[str, Callable[[int, str], None]] = {}

        def report(stage: str, done: int, total: int, remark: str) -> None:
            if stage not in bars:
                current.close()
                bars.clear()
                bars[stage] = current.enter_context(progress_bar(stage, total))
            bars[stage](done, remark)

        yield report
