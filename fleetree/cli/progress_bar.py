"""A progress bar on standard error; a line now and then where that is no terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
