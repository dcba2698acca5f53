"""What every survival method reports alike."""

from collections.abc import Sequence
from typing import Any

from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.estimands.survival.layout import Returns
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.survival import SurvivalSurvey, broods
from fishtally.surveys.survival.survey import INCOMPLETE, UNOBSERVED

FIXED = Note.scope(
    "fixed-codes",
    "The intervals are for these very codes, and leave out how replicate codes differ.",
)


def survival_estimate(survey: SurvivalSurvey, notes: Sequence[str] = (), **fields: Any) -> Estimate:
    """Make a survival `Estimate`, with a warning about any brood that is not all there."""
    whose = "fish" if survey.production else "tagged fish"
    return estimate_from(
        survey,
        quantity=f"survival (adults per {whose} released)",
        layout=Returns(survey=survey),
        default_by=("brood_year",),
        notes=[*notes, *_unfinished_broods(survey)],
        **fields,
    )


def _unfinished_broods(survey: SurvivalSurvey) -> list[str]:
    codes = survey.releases
    if not codes["returns"].isin([INCOMPLETE, UNOBSERVED]).any():
        return []
    several = "species" in codes and codes["species"].nunique() > 1
    name = codes["species"] + " " + codes["brood_year"] if several else codes["brood_year"]
    short, absent = (
        codes["returned"][codes["returns"] == kind].groupby(name).first()
        for kind in (INCOMPLETE, UNOBSERVED)
    )
    shares = (_with_share(survey, brood, share) for brood, share in short.items())
    years = f"The recoveries cover run years {survey.first_year} to {survey.last_year}"
    notes: list[str] = []
    if len(short):
        text = (
            f"{years}, so these broods are incomplete, and their rows give only what has returned "
            f"so far: {listing(shares, 12)}. If the download covers more years, pass --first-year "
            "or --last-year."
        )
        notes.append(Note.warning("incomplete-brood", text))
    if len(absent):
        text = (
            f"{years}, when brood {listing(absent.index, 12)} was of no adult age. Its survival is "
            "unknown, not zero, and its releases are in no denominator."
        )
        notes.append(Note.scope("unobserved-brood", text))
    return notes


def _with_share(survey: SurvivalSurvey, brood: str, share: float) -> str:
    """Name an incomplete brood, with how much of it is in where that can be told."""
    if survey.first_year == survey.last_year:  # One run year cannot tell weak brood from rare age.
        return brood
    if share < broods.COMPLETE:
        return f"{brood} (about {int(100 * share + 1e-6)}% of the usual return is in)"
    return f"{brood} (no brood is old enough to show what is to come)"
