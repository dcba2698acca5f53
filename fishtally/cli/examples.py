"""``fishtally examples``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fishtally import datasets
from fishtally.errors import InputError


def examples(
    name: Annotated[str | None, Argument(help="The example to write out.")] = None,
    folder: Annotated[Path | None, Argument(help="Where to write its files.")] = None,
) -> None:
    """List the bundled examples, or write one out as a template.

    \b
    Example:
      fishtally examples chinook-1989 my-survey
    """  # noqa: D301
    if name is None:
        for item in sorted(datasets.names(), key=lambda item: datasets.about(item)["design"]):
            facts = datasets.about(item)
            print(f"{item} ({facts['design']} {facts['kind']})")
            print(f"    {facts['description']}\n    Source: {facts['credit']}")
    elif folder is None:
        raise InputError(f"Name a folder too, as in: fishtally examples {name} my-survey")
    else:
        print(*datasets.write(name, folder), sep="\n")
