"""What a reader of the results should know about RMIS records that were used, or were not."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Doubt
from fishtally.errors import counted, listing
from fishtally.readers.harvest.rmis_tags import lost

UNCLIPPED = "visual sampling cannot estimate a release with no clipped tags"
SELECTIVE = "Mark-selective fisheries"
_FAR, _FEW_FISH = 1.25, 5  # Our expansion differs by much from the agency's past both.


def flag_strata(strata: pd.DataFrame, rows: Flags, finding: str, action: str) -> list[str]:
    """Make a note about some strata, if there are any."""
    if not rows.any():
        return []
    names = listing(sorted(strata["stratum"][rows]), 3)
    return [f"{finding} in {counted(rows.sum(), 'stratum', 'strata')} ({names}). {action}"]


def about_marks(
    tags: pd.DataFrame, visual: Flags, releases: pd.DataFrame, unused: Any
) -> list[str]:
    """Point out the visual recoveries whose theta rests on a mark that is not known."""
    release = tags["release"].to_numpy()
    unknown = releases["unknown_fraction"].to_numpy()[release] > 0
    rows = visual & unknown & ((unused == "") | (unused == UNCLIPPED))
    if not rows.any():
        return []
    codes = sorted(set(releases["cohort"].to_numpy()[release[rows]]))
    return [
        f"The marks of {counted(len(codes), 'release')} ({listing(codes, 3)}) do not say whether "
        "some tagged fish were clipped, so those count as unclipped. If they were clipped, the "
        f"harvest from {counted(rows.sum(), 'visual recovery', 'visual recoveries')} is too high, "
        "or left out. Set cwt_1st_mark and cwt_2nd_mark to 5000 (clipped) or 0000 (unclipped)."
    ]


def about_counts(
    tags: pd.DataFrame, strata: pd.DataFrame, records: pd.DataFrame, stratum: Ints, usable: Flags
) -> list[str]:
    """Point out the strata whose counts and recoveries do not fit together."""
    decoded = tags["stratum"][(tags["status"] == 1) & (tags["stratum"] >= 0) & ~tags["repeated"]]
    rows = np.bincount(decoded, minlength=len(strata))
    blanks = sum_by(records["catch"].isna().to_numpy(), stratum, len(strata))
    return flag_strata(
        strata,
        usable & (rows != strata["reported"].to_numpy()),
        "The number of decoded recoveries differs from number_recovered_decoded",
        "The recoveries were used; if the download lacks some, their harvest is missing too.",
    ) + flag_strata(
        strata,
        usable & (blanks > 0),
        "A pooled period has a blank catch",
        "The catch is that of the other periods.",
    )


def about_expansions(used: pd.DataFrame, strata: pd.DataFrame) -> list[str]:
    """Name the strata in which the agency expands a tag by much more, or much less, than we do."""
    stated = used[used["estimate"] > 0]
    ours, theirs = (
        sum_by(values, stated["stratum"].to_numpy(), len(strata))
        for values in (_expansions(stated, strata), stated["estimate"].to_numpy())
    )
    gap = np.abs(ours - theirs)
    far = np.flatnonzero(
        (np.maximum(ours, theirs) > _FAR * np.minimum(ours, theirs)) & (gap >= _FEW_FISH)
    )
    if not len(far):
        return []
    cases = (
        f"{strata['stratum'][k]}: {ours[k]:,.0f} against {theirs[k]:,.0f}"
        for k in far[np.argsort(-gap[far], kind="stable")]
    )
    return [
        f"In {counted(len(far), 'stratum', 'strata')}, the catch/sample counts expand the tags to "
        f"{ours[far].sum():,.0f} tagged fish, but the agency's own estimates add to "
        f"{theirs[far].sum():,.0f} ({listing(cases, 5)}). The counts were used; ask the agency why."
    ]


def about_selective_fisheries(
    used: pd.DataFrame, visual: Flags, strata: pd.DataFrame, releases: pd.DataFrame
) -> list[str]:
    """Say how much it matters that a mark-selective fishery keeps only the clipped fish."""
    selective = strata["selective"].str.upper().isin(["S", "M"]).to_numpy()[used["stratum"]]
    fractions = releases[["tagged_fraction", "visible_fraction", "clipped_rate"]].to_numpy()
    tagged, visible, clipped = fractions[used["release"]].T
    theta = np.where(visual, visible, tagged)
    rows = selective & (clipped > 0) & ~np.isclose(clipped, theta, rtol=0.05)
    if not rows.any():
        return []
    tags = _expansions(used[rows], strata)
    codes = np.unique(releases["cohort"].to_numpy()[used["release"][rows]])
    return [
        Doubt(
            f"{SELECTIVE} gave {counted(rows.sum(), 'tag')} of releases that were only partly "
            f"clipped ({listing(codes, 3)}). They were expanded for the whole release, to "
            f"{(tags / theta[rows]).sum():,.0f} fish. If only clipped fish were kept, they stand "
            f"for {(tags / clipped[rows]).sum():,.0f}. Group by selective to see those fisheries "
            "apart."
        )
    ]


def about_unused(tags: pd.DataFrame, unused: Any, releases: pd.DataFrame) -> list[str]:
    """Say how many tagged fish the decoded tags that are left out stand for, and whose they are."""
    rows = tags[lost(tags, unused)]
    if rows.empty:
        return []
    hatchery = releases["hatchery"].to_numpy()[rows["release"]]
    owner = np.where(rows["release"] < 0, "codes not in the releases", hatchery)
    fish = rows["estimate"].groupby(owner).sum().sort_values(ascending=False, kind="stable")
    blank = pd.Series(owner[rows["estimate"] == 0]).value_counts().sort_index()
    blank = blank.sort_values(ascending=False, kind="stable")
    whose = [listing(f"{k} {n:,.0f}" for k, n in x[x > 0].items()) for x in (fish, blank)]
    notes = {
        f"By the agencies' estimates, the decoded tags that were left out stand for "
        f"{fish.sum():,.0f} tagged fish, which are in no total: {whose[0]}.": fish.sum(),
        f"Of the decoded tags that were left out, {blank.sum():,} had no estimate; each is "
        f"at least one fish: {whose[1]}.": blank.sum(),
    }
    return [note for note, applies in notes.items() if applies]


def _expansions(tags: pd.DataFrame, strata: pd.DataFrame) -> Floats:
    """Give 1/(lambda phi) for each recovery."""
    stages = (("catch", "sampled"), ("marked", "heads"), ("tags", "decoded"))
    factors = [ratio(strata[a].to_numpy(), strata[b].to_numpy(), 1.0) for a, b in stages]
    return np.prod(factors, axis=0)[tags["stratum"]]
