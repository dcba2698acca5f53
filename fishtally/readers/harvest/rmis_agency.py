"""A harvest survey from the agencies' expansions, where there is no catch/sample file."""

from collections.abc import Mapping

import numpy as np

from fishtally.errors import counted
from fishtally.readers.harvest import rmis_catches, rmis_expansions, rmis_notes, rmis_tags
from fishtally.readers.harvest.rmis_releases import as_cohorts, why_absent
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
) -> HarvestSurvey:
    """Make a stratum of the tags that share a fishery, place, period and expansion."""
    files = rmis_expansions.read(tables)
    releases, tags = files.releases, files.tags.rename(columns={"site": "area"})
    visual = (tags["detection"] == "visual").to_numpy()
    reasons = {
        rmis_catches.ESCAPEMENT: (tags["fishery_type"] == "escapement") & (not include_escapement),
        "the agency gave it no expansion": tags["estimate"] == 0,
        rmis_notes.UNCLIPPED: visual
        & (releases["visible_fraction"].to_numpy()[tags["release"]] == 0),
    }
    unused = np.where(files.unused == "", rmis_tags.first_reason(reasons), files.unused)
    used = tags[unused == ""]
    years = tags["year"] if failed_broods else tags["year"][:0]
    absent, notes = why_absent(releases, used["release"].to_numpy(), years)
    left_out = files.left_out(unused, absent)

    cautions = {
        "had no detection_method, and were taken as electronic. If they were visual, a release "
        "with unclipped tagged fish had a larger harvest.": (used["detection"] == "")
        & (releases["visible_fraction"] < releases["tagged_fraction"]).to_numpy()[used["release"]],
        "had an estimate below one fish, and count as one each.": used["estimate"] < 1,
    }
    notes += [f"{counted(x.sum(), 'tag')} {text}" for text, x in cautions.items() if x.any()]
    used = used.assign(
        detection=used["detection"].replace("", "electronic"), estimate=used["estimate"].clip(1)
    )
    alike = used.groupby([*rmis_catches.LABELS, "detection", "estimate"])
    used, strata = used.assign(stratum=alike.ngroup()), alike.size().reset_index(name="decoded")
    strata["year"] = strata["year"].astype(int).astype(str)
    place = strata["agency"] + " " + strata["year"] + " " + strata["fishery"]
    strata["stratum"] = place + " #" + (strata.groupby(place).cumcount() + 1).astype(str)
    strata["sampled"] = _SAMPLED_PER_TAG * strata["decoded"]
    strata["catch"] = strata["sampled"] * strata.pop("estimate")
    strata["catch_cv"] = rmis_catches.catch_cvs(strata, catch_cv)
    strata[["marked", "heads", "tags"]] = strata[["decoded"] * 3].to_numpy()

    notes += rmis_notes.about_marks(tags, visual, releases, unused)
    notes += rmis_notes.about_unused(tags, unused, releases)
    notes += rmis_notes.about_selective_fisheries(used, visual[unused == ""], strata, releases)
    cells = used.groupby(["stratum", "release"]).size().reset_index(name="recovered")
    cells["stratum"] = strata["stratum"].array.take(cells["stratum"].to_numpy())
    cells["cohort"] = releases["cohort"].array.take(cells.pop("release").to_numpy())
    return HarvestSurvey(
        strata=strata,
        cohorts=as_cohorts(releases[absent == ""]),
        recoveries=cells,
        known_catches=False,
        notes=(*files.notes, *notes, _LIMITS),
        left_out=left_out,
    )
