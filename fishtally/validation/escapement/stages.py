"""Simulated surveys with counting effort, night passage, parentage and fallback."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fishtally._arrays import sum_by
from fishtally._random import error_factors
from fishtally.estimands.escapement.choices import main_traits, prepared
from fishtally.estimands.escapement.stages import EVENTS, StagedRun
from fishtally.hierarchical.escapement.kinds import TrueKinds
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.parentage import RELEASE


def settled(
    survey: EscapementSurvey, origin: str | None, traits: By, collapse: bool
) -> tuple[EscapementSurvey, StagedRun]:
    """Give a survey and its run, with strata and periods merged as the estimators merge them."""
    run = prepared(survey, origin, traits, collapse)[0]
    assert isinstance(run, StagedRun)
    tables = {name: getattr(run, name) for name in ("counts", "fish", "weeks", *EVENTS)}
    return survey._with(**tables), run


@dataclass(frozen=True)
class StagedPopulation:
    """A run at the survey's own rates, whose fish are like the trapped ones.

    One of any stock draws is the truth behind each simulated survey, whose stocks are then certain.
    `column` fixes which.
    """

    survey: EscapementSurvey
    kinds: TrueKinds
    column: int | None = None

    @classmethod
    def of(cls, survey: EscapementSurvey, run: StagedRun, traits: Sequence[str] | None) -> Self:
        """Keep the given traits, or every one that has few enough levels to group by."""
        if traits is None:
            traits = [name for name in survey.traits if name not in run.reserved]
            traits = [name for name in traits if 0 < len(run.levels(name)) <= 40]
            traits = traits if len(traits) <= 4 else main_traits(run)
        return cls(survey, TrueKinds.of(run, traits))

    @property
    def estimand(self) -> dict[str, Any]:
        """The options that the truth assumes."""
        return {"origin": self.kinds.records.run.origin}

    @property
    def notes(self) -> tuple[str, ...]:
        """What a study of this population leaves out."""
        note = "The simulated surveys have their stocks known, so stock draws are not put to test."
        return (note,) * (self.kinds.records.draws is not None)

    def simulate(self, rng: np.random.Generator) -> EscapementSurvey:
        """Count, tag, trap and genotype again."""
        records, shares = self.kinds.records, self.kinds.shares
        run, column = records.run, int(rng.integers(len(shares)))
        by_kind = rng.multinomial(run.trapped.sum(axis=1).astype(int), shares[column])
        drawn = {"by_kind": by_kind, "genotyped": rng.binomial(by_kind, self.kinds.genotyping_rate)}
        drawn["assigned"] = rng.binomial(drawn["genotyped"], records.tag_rate * records.assigned)
        drawn["counted"] = rng.binomial(np.abs(run.daytime).round().astype(int), run.watched)
        for name, tags in run.tags.items():
            drawn[EVENTS[name]] = rng.binomial(tags.passed.astype(int), tags.rate)
        sample = self.recorded(drawn, rng)
        sample.fish.attrs["stock_draw"] = column
        return sample

    def realised(self, sample: EscapementSurvey, rng: np.random.Generator) -> Self:
        """Give the run behind a simulated survey."""
        return replace(self, column=sample.fish.attrs["stock_draw"])

    def recorded(self, drawn: Mapping[str, Any], rng: np.random.Generator) -> EscapementSurvey:
        """Write down what the variables of ``generative_model`` would show to the people there."""
        records, survey = self.kinds.records, self.survey
        run, tables = records.run, {}
        count = np.sign(run.daytime) * drawn["counted"]
        count *= error_factors(rng, run.weeks["count_cv"].to_numpy(), 1)[0]
        for name, tags in run.tags.items():
            if tags.names:  # Only a period's sums matter, so its first week takes them.
                first = np.zeros((tags.period.size, 2))
                rows = np.unique(tags.period, return_index=True)[1]
                first[rows] = np.column_stack([drawn[EVENTS[name]], tags.passed])
                columns = dict(zip((EVENTS[name], "passed"), first.T, strict=True))
                tables[name] = getattr(run, name).assign(**columns)
        blocks = [(records.codes, drawn["by_kind"])]
        if run.tag_rates is not None:
            blank = records.untagged | {RELEASE: np.full(len(records.origin), -1)}
            blocks = [
                (records.codes, drawn["assigned"]),
                (records.untagged, drawn["genotyped"] - drawn["assigned"]),
                (blank, drawn["by_kind"] - drawn["genotyped"]),
            ]
        numbers = np.hstack([fish for _, fish in blocks])
        stratum, kind = np.nonzero(numbers)
        codes = {x: np.concatenate([own[x] for own, _ in blocks])[kind] for x in records.codes}
        fish = {
            name: pd.Categorical.from_codes(
                (codes | {"stratum": stratum}).get(name, np.full(len(kind), -1)), dtype=dtype
            )
            if name != "fish"
            else numbers[stratum, kind].astype(float)
            for name, dtype in survey.fish.dtypes.items()
        }
        totals = sum_by(count, run.weeks["stratum"].to_numpy(), len(run.count))
        return survey._with(
            counts=survey.counts.assign(count=totals),
            weeks=run.weeks.assign(count=count),
            fish=pd.DataFrame(fish),
            stock_draws=None,
            **tables,
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Add up the ascents that are a fish's last. An unrecorded level goes as the others do."""
        records, shares = self.kinds.records, self.kinds.shares
        run, grouping = records.run, records.run.group(by)
        shares = shares.mean(axis=0) if self.column is None else shares[self.column]
        stratum, kind = np.nonzero(shares)
        group = records.group(records.codes)[1][kind]
        cells = pd.DataFrame(
            {
                name: pd.Categorical.from_codes(codes[kind], dtype=run.fish[name].dtype)
                for name, codes in records.codes.items()
            }
        ).assign(stratum=np.array(run.strata)[stratum])
        alike = [cells["stratum"], cells["origin"]]

        def total(values: Any) -> Any:
            return pd.Series(values).groupby(alike, observed=True).transform("sum").to_numpy()

        share, stay = shares[stratum, kind], run.observed.stay[0, stratum]
        tags = run.tags["fallback"]
        tagged = np.bincount(tags.group, tags.passed, len(tags.period)) + 1e-9
        own, known = stay[np.arange(len(kind)), group], share * (group >= 0)
        usual = (total(known * own) + 1e-12 * stay @ tagged / tagged.sum()) / (total(known) + 1e-12)
        fish = run.observed.ascents[0, stratum] * share * np.where(group >= 0, own, usual)
        seen = fish * cells[list(grouping.traits)].notna().all(axis=1).to_numpy()
        cells["truth"] = seen * total(fish) / np.where(total(seen) == 0, 1, total(seen))
        cells = cells[cells["origin"].isin(grouping.kinds["origin"])].merge(
            run.counts, on="stratum"
        )
        cells = run.labelled(cells, by)
        cells = cells.assign(**{name: cells["origin"] for name in by if name not in cells})
        if not by:
            return pd.DataFrame({"truth": [cells["truth"].sum()]})
        found = cells.groupby(list(by), as_index=False, observed=True)["truth"].sum()
        return found.astype(dict.fromkeys(by, str))
