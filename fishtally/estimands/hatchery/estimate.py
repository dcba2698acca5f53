"""What every hatchery method reports alike."""

from collections.abc import Sequence
from typing import Any

from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.estimands.hatchery.layout import Shares
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.hatchery import HatcherySurvey


def in_sample(survey: HatcherySurvey, place: int) -> str:
    """Open a note with the sample's name, if there are several."""
    return f"Sample {survey.samples['sample'].iloc[place]}: " if len(survey.samples) > 1 else ""


def obstacles(survey: HatcherySurvey, verdict: str) -> list[Note]:
    """Explain, after `verdict`, each reason for which a sample cannot identify its total."""
    names, found = survey.hatcheries["hatchery"].tolist(), dict[str, list[str]]()
    for name, (rows, s) in zip(survey.samples["sample"], survey.parts, strict=True):
        if not s.releases.estimable(*s.tested):
            found.setdefault(s.releases.obstacle(names[rows], *s.tested), []).append(name)
    several = len(survey.samples) > 1
    return [
        Note.warning(
            "not-identified",
            f"{verdict}{f' in sample {listing(samples)}' if several else ''}. {reason}",
        )
        for reason, samples in found.items()
    ]


def hatchery_estimate(survey: HatcherySurvey, notes: Sequence[str] = (), **fields: Any) -> Estimate:
    """Make a hatchery `Estimate`, which names the hatcheries that were pooled."""
    layout, names = Shares.of(survey), survey.hatcheries["hatchery"].to_numpy()
    pools = [
        Note.scope(
            "pooled-hatcheries",
            f"{in_sample(survey, place)}{listing(names[rows][layout.pooled[rows]], 20)} cannot be "
            "told apart, as they have one mark fraction and no tags to expect. They are pooled.",
        )
        for place, (rows, _) in enumerate(survey.parts)
        if layout.pooled[rows].any()
    ]
    return estimate_from(
        survey,
        quantity="hatchery-origin spawners (proportion)",
        layout=layout,
        default_by=("sample",) if len(survey.samples) > 1 else (),
        notes=[*pools, *notes],
        **fields,
    )
