"""Plain tables and progress bars for the commands that work on sessions and campaigns."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic


def print_table(titles: Sequence[str], rows: Sequence[Sequence[str]], most: int = 20) -> None:
    """Print a blank line and aligned columns; nothing if there are no rows."""
    from hilbridge.protocol.wording import printable

    if not rows:
        return
    lines = [[printable(" ".join(cell.split())) for cell in row] for row in (titles, *rows[:most])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print()
    for line in lines:
        print("  ".join(c.ljust(width) for c, width in zip(line, widths, strict=True)).rstrip())
    if len(rows) > most:
        print(f"... and {len(rows) - most} more; --json lists all.")


@contextmanager
def progress_bar(what: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that is told how many are done. Only a terminal gets the bar."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(what, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def rehearsal_progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows how far a rehearsal has come: live, or as a line every 2 s."""
    from rich.console import Console

    console, said = Console(stderr=True), monotonic()

    def show(place: str) -> None:
        nonlocal said
        status.update(f"Rehearsing: {place}")
        if not console.is_terminal and monotonic() - said > 2.0:
            said = monotonic()
            print(f"Rehearsing: {place}", file=sys.stderr, flush=True)

    with console.status("Rehearsing") as status:
        yield show
