"""Results go to standard output or to a file; notes go to standard error."""

import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from shutil import get_terminal_size

import pandas as pd

from fishtally._notes import Doubt, Routine, Scope, ordered
from fishtally.cli import terminal
from fishtally.cli.inputs import Outcome
from fishtally.cli.options import Style
from fishtally.errors import InputError
from fishtally.storage.files import check_writable
from fishtally.storage.tables import SUFFIXES, to_csv, to_json, write_results


def say(text: str) -> None:
    """Print to standard error, wrapped to fit a terminal."""
    sys.stdout.flush()
    for line in map(terminal.printable, text.split("\n")):
        if sys.stderr.isatty():
            width = min(get_terminal_size().columns, 110)
            line = textwrap.fill(
                line, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        print(line, file=sys.stderr)


def notes(texts: Iterable[str]) -> None:
    """Print each note once: what the figures cover, then what could make them wrong."""
    for text in ordered(texts):
        say(f"{'Warning' if isinstance(text, Doubt) else 'Note'}: {text}")


def seed_notes(*seeds: int | None) -> list[str]:
    """Say how to repeat each result that was random."""
    return [Routine(f"--seed {seed} repeats this result.") for seed in seeds if seed is not None]


def show(table: pd.DataFrame, style: Style) -> None:
    """Print a table: rounded for reading, or unrounded for programs."""
    writers = {Style.table: terminal.plain, Style.csv: to_csv, Style.json: to_json}
    text = writers[style](table)
    if style != Style.table and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)


def show_outcome(
    outcome: Outcome, style: Style, writers: Mapping[str, Callable[[Outcome], str]]
) -> None:
    """Print the summaries, the further tables if they are for reading, and the notes."""
    more = []
    if style in writers:
        print(writers[style](outcome), end="")
    elif style == Style.table:
        print(terminal.summaries(outcome.summaries), end="")
        for title, table in outcome.extras.items():
            print(f"\n{terminal.printable(title)}\n{terminal.plain(table)}", end="")
    else:
        show(pd.concat(outcome.summaries, ignore_index=True), style)
        if titles := "; ".join(outcome.extras):
            more.append(Routine(f"--format table and --out FILE.xlsx also give: {titles}."))
    notes([*_notes(outcome), *more])


def _notes(outcome: Outcome) -> list[str]:
    found: list[str] = [Scope(f"Read {outcome.survey.describe()}.")]
    found += [note for item in outcome.estimates for note in item.notes]
    found += [note for table in outcome.summaries for note in table.attrs.get("notes", ())]
    found += [Routine(f"{x.method}: {x.diagnostics}") for x in outcome.estimates if x.diagnostics]
    found += [*outcome.notes, *seed_notes(*(item.seed for item in outcome.estimates))]
    return ordered(found)


def check_destinations(
    inputs: Sequence[Path], outputs: Mapping[str, Path | None], *, whole: bool = False
) -> None:
    """Refuse to write where it cannot be done, or over an input. `whole` allows a full result."""
    chosen = {option: path for option, path in outputs.items() if path is not None}
    if len({path.resolve() for path in chosen.values()}) < len(chosen):
        raise InputError(f"{' and '.join(chosen)} name the same file. Give each its own.")
    for option, path in chosen.items():
        more = [".nc", ".html"] if whole and option == "--out" else []
        path = check_writable(path, SUFFIXES + more)
        if path.exists() and any(_is_input(path, item) for item in inputs if item.exists()):
            raise InputError(
                f"{option} {path} would overwrite an input. Choose another name or folder."
            )


def _is_input(path: Path, given: Path) -> bool:
    if not given.is_dir():
        return path.samefile(given)
    is_table = path.suffix.lower() in (".csv", ".xlsx")
    return is_table and any(item.exists() and path.samefile(item) for item in given.iterdir())


def write_outcome(outcome: Outcome, path: Path, command: str, checks: str) -> list[str]:
    """Write an outcome in the format that the file's name asks for. Give any failed checks."""
    path = path.expanduser()
    if path.suffix.lower() == ".nc":
        from fishtally.storage.netcdf import save

        save(outcome.estimates, path)
    elif path.suffix.lower() == ".html":
        from fishtally.report.page import write_page

        parts = outcome.survey, outcome.estimates, outcome.summaries, outcome.extras
        failed = write_page(path, *parts, outcome.notes, command, checks, outcome.interval)
        return [Doubt(text) for text in failed]
    else:
        left_out = outcome.survey.left_out
        write_results(outcome.summaries, outcome.extras, _notes(outcome), left_out, path)
    return []
