"""Progress, for whoever started the run in this process."""

from collections.abc import Callable
from contextvars import ContextVar

Listener = Callable[[str, float, float], None]  # a stage, how much is done, and of how much

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str, done: float, total: float) -> None:
    if listen := listener.get():
        listen(stage, done, total)
