"""What a person at a terminal sees of a flow: progress bars and tables, on standard error."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager


@contextmanager
def watching() -> Iterator[None]:
    """Show a bar for each stage. Enter this before importing a flow: it quietens Prefect."""
    # The logs still reach the UI. A failure is told once, by the command, with no traceback.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from rich.console import Console
    from rich.progress import Progress, TaskID

    from tasks import progress

    stages: dict[str, TaskID] = {}
    with Progress(console=Console(stderr=True), redirect_stdout=False) as bars:

        def show(stage: str, done: float, total: float) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage)
            bars.update(stages[stage], completed=done, total=total)

        token = progress.listener.set(show)
        try:
            yield
        finally:
            progress.listener.reset(token)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Aligned columns: the first `text_columns` to the left, and figures to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if number < text_columns else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    )
