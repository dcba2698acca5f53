"""What a reader of the results should know about RMIS records that were used, or were not."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.readers.rmis.tags import lost
from fishtally.surveys.harvest.exclusions import LOST_TAGS

UNCLIPPED = "visual sampling cannot estimate a release with no clipped tags"
SELECTIVE = "mark-selective"  # The code of notes that bear only on the untagged fish.
_FAR, _FEW_FISH = 1.25, 5  # Our expansion differs by much from the agency's past both.


def flag_strata(
    strata: pd.DataFrame, rows: Flags, code: str, finding: str, action: str
) -> list[str]:
    """Make a note about some strata, if there are any. Their share of the catch is at stake."""
    if not rows.any():
        return []
    names = listing(sorted(strata["stratum"][rows]), 3)
    text = f"{finding} in {counted(rows.sum(), 'stratum', 'strata')} ({names}). {action}"
    catch = strata["catch"].fillna(0).to_numpy()
    return [Note.at_stake(code, text, catch[rows].sum() / max(catch.sum(), 1))]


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
    text = (
        f"The marks of {counted(len(codes), 'release')} ({listing(codes, 3)}) do not say whether "
        "some tagged fish were clipped, so those count as unclipped. If they were clipped, the "
        f"harvest from {counted(rows.sum(), 'visual recovery', 'visual recoveries')} is too high, "
        "or left out. Set cwt_1st_mark and cwt_2nd_mark to 5000 (clipped) or 0000 (unclipped)."
    )
    return [Note.at_stake("unknown-mark", text, rows.sum() / (rows | (unused == "")).sum())]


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
        "decoded-differ",
        "The number of decoded recoveries differs from number_recovered_decoded",
        "The recoveries were used; if the download lacks some, their harvest is missing too.",
    ) + flag_strata(
        strata,
        usable & (blanks > 0),
        "blank-catch",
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
    text = (
        f"In {counted(len(far), 'stratum', 'strata')}, the catch/sample counts expand the tags to "
        f"{ours[far].sum():,.0f} tagged fish, but the agency's own estimates add to "
        f"{theirs[far].sum():,.0f} ({listing(cases, 5)}). The counts were used; ask the agency why."
    )
    return [Note.at_stake("agency-differs", text, gap[far].sum() / ours.sum())]


def about_selective_fisheries(
    used: pd.DataFrame, visual: Flags, strata: pd.DataFrame, releases: pd.DataFrame, mended: bool
) -> list[str]:
    """Say how tags were expanded where only clipped fish are kept, in all or in part."""
    kind = strata["selective"].str.upper().to_numpy()[used["stratum"]]
    fractions = releases[["tagged_fraction", "visible_fraction", "clipped_rate"]].to_numpy()
    tagged, visible, clipped = fractions[used["release"]].T
    theta, tags = np.where(visual, visible, tagged), _expansions(used, strata)
    differs = (clipped > 0) & ~np.isclose(clipped, theta) & ~used["unclipped"].to_numpy()
    usual, selective = tags / theta, ratio(tags, clipped, 0.0)
    notes: list[str] = []
    if (done := differs & (kind == "S") & mended).any():
        text = (
            f"Mark-selective fisheries gave {counted(done.sum(), 'tag')} of partly clipped "
            f"releases, expanded for clipped fish only: to {selective[done].sum():,.0f} fish, not "
            f"{usual[done].sum():,.0f}."
        )
        notes.append(Note.routine(SELECTIVE, text))
    if (rows := differs & np.isin(kind, ["S", "M"]) & ~done).any():
        codes = np.unique(releases["cohort"].to_numpy()[used["release"][rows]])
        text = (
            f"Fisheries that were at least partly mark-selective gave {counted(rows.sum(), 'tag')} "
            f"of partly clipped releases ({listing(codes, 3)}). They were expanded for the "
            f"whole release, to {usual[rows].sum():,.0f} fish. If only clipped fish were kept, "
            f"they stand for {selective[rows].sum():,.0f}. Group by selective to see them apart."
        )
        share = np.abs(usual - selective)[rows].sum() / usual.sum()
        notes.append(Note.at_stake(SELECTIVE, text, share))
    return notes


def about_unused(tags: pd.DataFrame, unused: Any, releases: pd.DataFrame) -> list[str]:
    """Say how many tagged fish the decoded tags that are left out stand for, and whose they are."""
    missing = lost(tags, unused)
    if not missing.any():
        return []
    rows, each = tags[missing], tags["estimate"].clip(lower=1)
    hatchery = releases["hatchery"].to_numpy()[rows["release"]]
    owner = np.where(rows["release"] < 0, "codes not in the releases", hatchery)
    fish = each[missing].groupby(owner).sum().sort_values(ascending=False, kind="stable")
    least = "at least " if (rows["estimate"] == 0).any() else ""
    text = (
        f"By the agencies' estimates, the decoded tags that were left out stand for {least}"
        f"{fish.sum():,.0f} tagged fish, which are in no total: "
        f"{listing(f'{name} {count:,.0f}' for name, count in fish.items())}."
    )
    return [Note.at_stake(LOST_TAGS, text, fish.sum() / each[missing | (unused == "")].sum())]


def _expansions(tags: pd.DataFrame, strata: pd.DataFrame) -> Floats:
    """Give 1/(lambda phi) for each recovery."""
    stages = (("catch", "sampled"), ("marked", "heads"), ("tags", "decoded"))
    factors = [ratio(strata[a].to_numpy(), strata[b].to_numpy(), 1.0) for a, b in stages]
    return np.prod(factors, axis=0)[tags["stratum"]]
