"""The effort behind samples of fish: those handled, and those of them examined further."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.planning.effort import Effort, averaged, listed
from fishtally.surveys.survey import Survey

_FEWEST = 2  # That a variance needs.


class Trapping(Effort):
    """Escapement: the fish trapped in each stratum, and those examined for their traits."""

    limit = "the error of the counts, of a dam's rates, or of assigning fish to groups"

    @cached_property
    def _fish(self) -> tuple[Any, Any, Floats]:
        """Each row's stratum and whether it was examined; each stratum's fish that could be."""
        fish, strata = self.survey.fish, len(self.survey.counts)
        stratum, origin = (fish[name].array.codes.astype(int) for name in ("stratum", "origin"))
        examined, count = fish[self.survey.traits].notna().to_numpy().any(axis=1), fish["fish"]
        kind = pd.Series(examined * count).groupby([stratum, origin]).transform("sum").to_numpy()
        # The unexamined fish of an origin and stratum can be examined only if some were.
        eligible = count.to_numpy() * (kind > 0)
        return stratum, examined, sum_by(eligible, stratum, strata)

    @cached_property
    def units(self) -> pd.DataFrame:
        """The strata, twice."""
        (stratum, examined, eligible), counts = self._fish, self.survey.counts
        fish, most = self.survey.fish["fish"].to_numpy(), counts["count"].to_numpy() // 1
        trapped, read = (sum_by(x, stratum, len(counts)) for x in (fish, fish * examined))
        most = np.maximum(most, trapped)
        room = most * ratio(eligible, trapped, 0.0) // 1
        parts = [("trapped", trapped, _FEWEST, most), ("examined", read, _FEWEST, room)]
        return pd.concat([listed(counts[["stratum"]], *part) for part in parts], ignore_index=True)

    @cached_property
    def blocks(self) -> Ints:
        """The pooled estimator weights the strata by their samples."""
        pooled = self.options.get("pooled")
        return pd.factorize(self.units["effort"])[0] if pooled else super().blocks

    def feasible(self, effort: Floats) -> Floats:
        """Trap enough fish for those that are to be examined."""
        trapped, examined = effort.reshape(2, -1)
        each = ratio(self.units["now"].to_numpy()[: len(trapped)], self._fish[2], 0.0)
        return np.append(np.maximum(trapped, examined * each), examined)

    def planned(self, effort: Floats) -> Survey:
        """Scale the fish, and move those that are not examined to rows with no traits."""
        (stratum, examined, _), fish = self._fish, self.survey.fish
        trapped, read = ratio(effort, self.units["now"].to_numpy(), 0.0).reshape(2, -1)[:, stratum]
        keys = [fish["stratum"], fish["origin"]]
        whole, known = (
            pd.Series(x).groupby(keys, observed=True, dropna=False).transform("sum").to_numpy()
            for x in (fish["fish"] * trapped, fish["fish"] * examined * read)
        )
        kept = fish.assign(
            fish=fish["fish"] * examined * read * ratio(whole, known, 1.0).clip(max=1)
        )
        rest = fish[["stratum", "origin"]].assign(fish=np.maximum(whole - known, 0))
        table = pd.concat([kept, rest.drop_duplicates(["stratum", "origin"])]).astype(fish.dtypes)
        table = table[table["fish"] > 1e-9].sort_values("stratum", kind="stable", ignore_index=True)
        return self.survey._with(fish=table)


class Carcasses(Effort):
    """Hatchery: each sample's carcasses, and any marked and unmarked ones to genotype."""

    limit = (
        "the number of spawners, their error, that of the mark fractions, or what marks and tags "
        "cannot tell apart"
    )
    _CLASSES = ("marked", "unmarked")

    @cached_property
    def _genotypes(self) -> bool:
        """Whether tracing is an effort of its own. A mark or an age is read with its carcass."""
        return any(
            sample.n1 + sample.n2 > 0 and not sample.releases.marks_are_tags
            for _, sample in self.survey.parts
        )

    @cached_property
    def units(self) -> pd.DataFrame:
        """The samples, once for each kind of effort."""
        samples = self.survey.samples
        most = samples["spawners"].to_numpy() // 1 if self.survey.weighted else np.inf
        parts = [listed(samples[["sample"]], "carcasses", samples["carcasses"], 1, most)]
        total, marked = samples[["carcasses", "marked"]].to_numpy().T
        classes = {"genotyped_marked": marked, "genotyped_unmarked": total - marked}
        for name, found in classes.items() if self._genotypes else ():
            room = parts[0]["most"].to_numpy() * ratio(found, total, 0.0) // 1
            parts.append(listed(samples[["sample"]], name, samples[name], 1, room))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def blocks(self) -> Ints:
        """Without their spawners, samples are weighted by their carcasses."""
        if self.survey.weighted:
            return super().blocks
        samples = self.survey.samples
        return averaged(samples, np.arange(len(samples)), self.by, len(self.units))

    def feasible(self, effort: Floats) -> Floats:
        """Find enough carcasses for those that are to be genotyped."""
        if not self._genotypes:
            return effort
        carcasses, *genotyped = effort.reshape(3, -1)
        total, marked = self.survey.samples[["carcasses", "marked"]].to_numpy().T
        needed = ratio(np.array(genotyped) * total, np.array([marked, total - marked]), 0.0)
        return np.concatenate([np.maximum(carcasses, needed.max(axis=0)), *genotyped])

    def planned(self, effort: Floats) -> Survey:
        """Scale the marks with the carcasses, and the assignments with the genotyping."""
        survey, samples = self.survey, self.survey.samples
        times = ratio(effort, self.units["now"].to_numpy(), 0.0).reshape(-1, len(samples))
        found, *tested = np.broadcast_to(times, (3, len(samples)))
        counts = {name: samples[name] * found for name in ("carcasses", "marked")}
        assigned = {}
        for name, times in zip(self._CLASSES, tested, strict=True):
            counts[f"genotyped_{name}"] = samples[f"genotyped_{name}"] * times
            assigned[f"assigned_{name}"] = (
                survey.hatcheries[f"assigned_{name}"] * times[survey.cell_sample]
            )
        return survey._with(
            samples=samples.assign(**counts), hatcheries=survey.hatcheries.assign(**assigned)
        )
