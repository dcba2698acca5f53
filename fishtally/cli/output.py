"""Results go to standard output or to a file; notes go to standard error."""

import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from shutil import get_terminal_size

import pandas as pd

from fishtally._notes import Note, lines
from fishtally.cli import terminal
from fishtally.cli.inputs import Outcome
from fishtally.cli.options import Style
from fishtally.errors import InputError
from fishtally.storage.files import check_destination
from fishtally.storage.tables import SUFFIXES, stacked, to_csv, to_json, write_results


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
    for line in lines(texts):
        say(line)


def seed_notes(*seeds: int | None) -> list[str]:
    """Say how to repeat each result that was random."""
    drawn = (seed for seed in seeds if seed is not None)
    return [Note.routine("seed", f"--seed {seed} repeats this result.") for seed in drawn]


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
        show(stacked(outcome.estimates, outcome.summaries), style)
        if titles := "; ".join(outcome.extras):
            hint = f"--format table and --out FILE.xlsx also give: {titles}."
            more.append(Note.routine("hint", hint))
    notes([*_notes(outcome), *more])


def _notes(outcome: Outcome) -> list[str]:
    found: list[str] = [Note.scope("survey", f"Read {outcome.survey.describe()}.")]
    found += [note for item in outcome.estimates for note in item.notes]
    found += outcome.survey.notes  # Only the survey has those that name other files.
    found += [note for table in outcome.summaries for note in table.attrs.get("notes", ())]
    for item in outcome.estimates:
        if item.diagnostics:
            found.append(Note.routine("diagnostics", f"{item.method}: {item.diagnostics}"))
    return [*found, *outcome.notes, *seed_notes(*(item.seed for item in outcome.estimates))]


def check_destinations(
    inputs: Sequence[Path],
    outputs: Mapping[str, Path | None],
    overwrite: bool,
    *,
    whole: bool = False,
) -> None:
    """Refuse to write where it cannot or must not be done. `whole` allows a full result."""
    chosen = {option: path for option, path in outputs.items() if path is not None}
    if len({path.resolve() for path in chosen.values()}) < len(chosen):
        raise InputError(f"{' and '.join(chosen)} name the same file. Give each its own.")
    for option, path in chosen.items():
        more = [".nc", ".html"] if whole and option == "--out" else []
        check_destination(path, SUFFIXES + more, inputs, overwrite)


def write_outcome(outcome: Outcome, path: Path, command: str, checks: str) -> list[Note]:
    """Write an outcome in the format that the file's name asks for. Give any failed checks."""
    path = path.expanduser()
    if path.suffix.lower() == ".nc":
        from fishtally.storage.netcdf import save

        save(outcome.estimates, path, outcome.by, float(outcome.summaries[0]["level"].iloc[0]))
    elif path.suffix.lower() == ".html":
        from fishtally.report.page import write_page

        parts = outcome.survey, outcome.estimates, outcome.summaries, outcome.extras
        return write_page(path, *parts, outcome.notes, command, checks, outcome.interval)
    else:
        table = stacked(outcome.estimates, outcome.summaries)
        write_results(table, outcome.extras, _notes(outcome), outcome.survey.left_out, path)
    return []
