"""A progress bar on standard error."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def track(items: Iterable[T], description: str, total: int, shown: bool) -> Iterable[T]:
    """Iterate with a bar, if one is wanted and there is a terminal or a notebook to show it."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not shown or not (console.is_terminal or console.is_jupyter):
        return items
    return progress.track(items, description, total, console=console, transient=True)
