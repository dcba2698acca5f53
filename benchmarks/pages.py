"""Put a benchmark's table into its page of the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
RESULTS = Path(__file__).parent / "results"


def markdown(table):
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def publish(page, name, text):
    """Replace what stands between the comments ``begin NAME`` and ``end NAME``."""
    path = DOCS / page
    section = rf"(?s)(<!-- begin {name} -->\n).*?(<!-- end {name} -->)"
    new, count = re.subn(
        section, lambda found: f"{found[1]}\n{text}\n\n{found[2]}", path.read_text("utf-8")
    )
    if count != 1:
        raise ValueError(f"{path} must have one section called {name!r}.")
    path.write_text(new, "utf-8")
