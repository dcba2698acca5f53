"""What every hatchery method reports alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishtally._arrays import ratio
from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.estimands.hatchery.layout import Shares
from fishtally.results.cells import resolve
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.hatchery import HatcherySurvey


def in_sample(survey: HatcherySurvey, place: int) -> str:
    """Open a note with the sample's name, if there are several."""
    return f"Sample {survey.samples['sample'].iloc[place]}: " if len(survey.samples) > 1 else ""


def obstacles(survey: HatcherySurvey, verdict: str) -> list[Note]:
    """Explain, after `verdict`, each reason for which a sample cannot identify its total."""
    names, found = survey.release_names.tolist(), dict[str, list[str]]()
    for name, (rows, s) in zip(survey.samples["sample"], survey.parts, strict=True):
        if s.carcasses and not s.releases.estimable(*s.tested):
            found.setdefault(s.releases.obstacle(names[rows], *s.tested), []).append(name)
    several = len(survey.samples) > 1
    return [
        Note.warning(
            "not-identified",
            f"{verdict}{f' in sample {listing(samples)}' if several else ''}. {reason}",
        )
        for reason, samples in found.items()
    ]


def hatchery_estimate(
    survey: HatcherySurvey, layout: Shares, notes: Sequence[str] = (), **fields: Any
) -> Estimate:
    """Make a hatchery `Estimate`, which names the hatcheries that were pooled."""
    names = survey.release_names
    pools = [
        Note.scope(
            "pooled-hatcheries",
            f"{in_sample(survey, place)}{listing(names[rows][layout.pooled[rows]], 20)} cannot be "
            "told apart, as they have one mark fraction and no tags to expect. They are pooled.",
        )
        for place, (rows, _) in enumerate(survey.parts)
        if layout.pooled[rows].any()
    ]
    series = resolve(survey._each, survey.labels)
    several = survey.samples.duplicated(series).any() if series else len(survey.samples) > 1
    if layout.numbers:
        fields["options"] = {**fields["options"], "numbers": True}
    return estimate_from(
        survey,
        quantity="spawners (fish)" if layout.numbers else "hatchery-origin spawners (proportion)",
        layout=layout,
        default_by=("sample",) if several else (),
        notes=[
            *pools,
            *_empty_samples(layout),
            *_too_few_spawners(layout),
            *_capped(survey, layout),
            *notes,
        ],
        **fields,
    )


def _empty_samples(layout: Shares) -> list[Note]:
    if not (empty := layout.carcasses == 0).any():
        return []
    text = f"There are no carcasses in sample {listing(layout.samples['sample'][empty])}"
    if layout.predicts:
        return [Note.caution("empty-samples", f"{text}, so its share rests on the other samples.")]
    if layout.weight[empty].any():
        text += (
            ", so every row that includes its spawners is blank. Method hierarchical estimates it "
            "from the others; or join it to a neighbour, or leave it out with --where."
        )
        return [Note.warning("empty-samples", text)]
    text += ", so it has no estimate. Method hierarchical gives one from the other samples."
    return [Note.caution("empty-samples", text)]


def _capped(survey: HatcherySurvey, layout: Shares) -> list[Note]:
    """Point out samples with more marks than they would have if every fish were a hatchery's."""
    most = np.array([s.releases.mark.max() for _, s in survey.parts])
    marked = survey.samples["marked"].to_numpy()
    excess = ratio(marked, most * layout.carcasses, 0.0) - 1
    if layout.predicts or not (over := excess > 1e-9).any():
        return []
    text = (
        f"More carcasses are marked than the mark fraction allows in sample "
        f"{listing(layout.samples['sample'][over])}. The share there is held at 1, which lowers "
        "any sum. Check the mark fraction; or if the samples are small, join them."
    )
    share = float(layout.weight[over] @ excess[over] / layout.weight.sum())
    return [Note.at_stake("capped", text, share)]


def _too_few_spawners(layout: Shares) -> list[Note]:
    if not layout.numbers or not (short := layout.weight < layout.carcasses).any():
        return []
    text = (
        f"Sample {listing(layout.samples['sample'][short])} has fewer spawners than carcasses, so "
        "its numbers are too low. Give spawners in fish, not in redds or as shares."
    )
    return [Note.warning("few-spawners", text)]
