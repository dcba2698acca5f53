"""A harvest survey from the agencies' expansions, where there is no catch/sample file."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import counted
from fishtally.readers.rmis import catches, expansions
from fishtally.readers.rmis import notes as rmis_notes
from fishtally.readers.rmis.releases import as_cohorts, why_absent
from fishtally.readers.tables import Tables
from fishtally.surveys.harvest import HarvestSurvey

# Only a catch's ratio to its sample is known. With this many fish sampled for each tag, the
# hypergeometric stages are as good as binomial.
_SAMPLED_PER_TAG = 10_000
_LIMITS = (
    "With no catch/sample file, each tag stands for its agency's estimate. The variance leaves out "
    "the error of the catches and of the rates of lost heads and tags, and takes a sampled catch "
    "with no tag as certain. Unsampled catch is in no total, and its size is not known. For "
    "returns per fish released, use fishtally survival."
)


def read(
    tables: Tables,
    include_escapement: bool,
    catch_cv: Mapping[str, float],
    failed_broods: bool = False,
    ignore_selective: bool = False,
) -> HarvestSurvey:
    """Make a stratum of the tags that share a fishery, place, period and expansion."""
    files = expansions.read(tables, include_escapement)
    releases, tags = files.releases, files.tags.rename(columns={"site": "area"})
    visual = (tags["detection"] == "visual").to_numpy()
    hidden = visual & (releases["visible_fraction"].to_numpy()[tags["release"]] == 0)
    unused = np.where((files.unused == "") & hidden, rmis_notes.UNCLIPPED, files.unused)
    used = tags[unused == ""]
    years = tags["year"] if failed_broods else tags["year"][:0]
    absent, notes = why_absent(releases, used["release"].to_numpy(), years)
    left_out = files.left_out(unused, absent)

    notes += _about_gaps(used, releases)
    used = used.assign(
        detection=used["detection"].replace("", "electronic"), estimate=used["estimate"].clip(1)
    )
    alike = used.groupby([*catches.LABELS, "detection", "estimate"])
    used, strata = used.assign(stratum=alike.ngroup()), alike.size().reset_index(name="decoded")
    strata["year"] = strata["year"].astype(int).astype(str)
    place = strata["agency"] + " " + strata["year"] + " " + strata["fishery"]
    strata["stratum"] = place + " #" + (strata.groupby(place).cumcount() + 1).astype(str)
    strata["sampled"] = _SAMPLED_PER_TAG * strata["decoded"]
    strata["catch"] = strata["sampled"] * strata.pop("estimate")
    strata["catch_cv"] = catches.catch_cvs(strata, catch_cv)
    strata[["marked", "heads", "tags"]] = strata[["decoded"] * 3].to_numpy()

    notes += rmis_notes.about_marks(tags, visual, releases, unused)
    notes += rmis_notes.about_unused(tags, unused, releases)
    selective = not ignore_selective and bool((strata["selective"].str.upper() == "S").any())
    notes += rmis_notes.about_selective_fisheries(
        used, visual[unused == ""], strata, releases, selective
    )
    used = used.assign(recorded_clip=np.where(used["unclipped"], "unclipped", "clipped"))
    cell = ["stratum", "release", "recorded_clip"] if selective else ["stratum", "release"]
    cells = used.groupby(cell).size().reset_index(name="recovered")
    cells["stratum"] = strata["stratum"].array.take(cells["stratum"].to_numpy())
    cells["cohort"] = releases["cohort"].array.take(cells.pop("release").to_numpy())
    return HarvestSurvey(
        strata=strata,
        cohorts=as_cohorts(releases[absent == ""], selective),
        recoveries=cells,
        known_catches=False,
        notes=(*files.notes, *notes, Note.warning("no-catch-file", _LIMITS)),
        left_out=left_out,
    )


def _about_gaps(used: pd.DataFrame, releases: pd.DataFrame) -> list[str]:
    """Count the tags for which a blank had to be filled in."""
    partly_clipped = (releases["visible_fraction"] < releases["tagged_fraction"]).to_numpy()
    gaps = [
        (
            "no-detection-method",
            (used["detection"] == "") & partly_clipped[used["release"]],
            "had no detection_method, and were taken as electronic. If they were visual, a release "
            "with unclipped tagged fish had a larger harvest.",
        ),
        (
            "unexpanded",
            used["estimate"] < 1,
            "had no expansion, or one below 1, and count as one tagged fish each. A harvest that "
            "includes them is a minimum, and no interval allows for that.",
        ),
    ]
    return [
        Note.at_stake(code, f"{counted(rows.sum(), 'tag')} {text}", rows.mean())
        for code, rows, text in gaps
        if rows.any()
    ]
