"""Every kind of object that a file of format 1 to 3 may hold. A file can name nothing else."""

from typing import Any

from fishtally.adjustments.code_spread import CodeSpread, Widened
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.samples import KeySample
from fishtally.estimands.harvest.layout import Grid
from fishtally.estimands.hatchery.layout import Shares
from fishtally.estimands.recovery.layout import CoefficientDraws
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.frequentist.age.analytic import IndependentFish
from fishtally.frequentist.age.resampling import Deletions
from fishtally.frequentist.escapement.analytic import Expansion
from fishtally.frequentist.escapement.resampling import Replicates as EscapementReplicates
from fishtally.frequentist.escapement.stages import Linearised, StagedReplicates
from fishtally.frequentist.harvest.resampling import Replicates as HarvestReplicates
from fishtally.frequentist.harvest.simulation import Catches
from fishtally.frequentist.hatchery.profile import Maximum
from fishtally.frequentist.recovery.delta_method import DeltaMethod
from fishtally.frequentist.survival.analytic import Expanded
from fishtally.frequentist.survival.resampling import Replicates as SurvivalReplicates
from fishtally.hierarchical.age.prediction import CatchDraws
from fishtally.hierarchical.escapement.stage_draws import StagedDraws
from fishtally.hierarchical.harvest.input_errors import InputErrors
from fishtally.hierarchical.harvest.reference import ReferenceDraws
from fishtally.hierarchical.survival.prediction import SharedOut
from fishtally.hierarchical.survival.reference import GammaDraws
from fishtally.results.diagnostics import Diagnostics
from fishtally.results.distributions import Draws, Moments, RankOne
from fishtally.storage.older.age import EvenCatches
from fishtally.storage.older.escapement import GenotypedRun, OlderRunDraws, UnboundedRun, WaveTrends
from fishtally.storage.older.escapement import Structure as EscapementStructure
from fishtally.storage.older.estimate import OlderEstimate
from fishtally.storage.older.harvest import DrawnApart
from fishtally.storage.older.harvest import Structure as HarvestStructure
from fishtally.storage.older.pooled_rows import BlankAtOne, MixedRates, MixedReturns
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.assignments import Assignments
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.survival import SurvivalSurvey

KINDS: dict[str, tuple[type, str]] = {
    "results.diagnostics:diagnostics": (
        Diagnostics,
        "r_hat ess divergences draws tail_ess other_r_hat",
    ),
    "results.distributions:draws": (Draws, "values point"),
    "results.distributions:moments": (Moments, "point diagonal terms df"),
    "results.distributions:rank-one": (RankOne, "cell term loading weight"),
    "results.estimate:estimate": (
        OlderEstimate,
        "design method quantity seed options notes left_out tables diagnostics input_hash "
        "versions layout distribution intervals default_by trace_groups survey",
    ),
    "frequentist.harvest:bootstrap": (
        HarvestReplicates,
        "point catches catch_cv creel cohort tagged_fraction inspected expansion_cv seed draws",
    ),
    "frequentist.harvest:catches": (
        Catches,
        "stratum harvest fraction catch sampled other_tags no_tags head_share decoded_share",
    ),
    "hierarchical.harvest:errors": (
        InputErrors,
        "catch_cv sampled_share expansion_cv tagged_fraction",
    ),
    "hierarchical.harvest:pooled": (
        DrawnApart,
        "structure effect intercept slope clumping chance stratum cohort recovered cell_fraction "
        "errors seed",
    ),
    "hierarchical.harvest:reference": (
        ReferenceDraws,
        "recovered chance stratum cohort errors seed draws",
    ),
    "hierarchical.harvest:structure": (
        HarvestStructure,
        "stratum_class cohort_class stratum_effects cohort_effects block_effects stratum_offset "
        "covariates possible detection fraction",
    ),
    "results.grid:grid": (Grid, "strata cohorts tags stratum cohort n visual unclipped"),
    "frequentist.escapement:expansion": (Expansion, "pooled nested finite_population"),
    "frequentist.escapement:replicates": (EscapementReplicates, "seed draws pooled nested"),
    "hierarchical.escapement:run-draws": (OlderRunDraws, "seed draws traits trends threaded"),
    "hierarchical.escapement:structure": (
        EscapementStructure,
        "part levels member basis trend_information pairs pair contrasts pair_information",
    ),
    "hierarchical.escapement:trends": (WaveTrends, "structure constant trend concentration"),
    "results.escapement:run": (UnboundedRun, "counts fish confusion labels origin"),
    "results.escapement:staged-run": (
        GenotypedRun,
        "counts fish confusion labels origin weeks watched night fallback fallback_groups "
        "tag_rates stock_draws parentage release_header",
    ),
    "frequentist.escapement:linearised": (Linearised, ""),
    "frequentist.escapement:staged-replicates": (StagedReplicates, "seed draws"),
    "hierarchical.escapement:staged-draws": (
        StagedDraws,
        "seed draws traits trends rates releases",
    ),
    "surveys.escapement:assignments": (Assignments, "trait identifier fish level"),
    "frequentist.hatchery:maxima": (BlankAtOne, "fits"),
    "frequentist.hatchery:maximum": (Maximum, "terms counts shares covariance"),
    "results.hatchery:shares": (Shares, "samples hatcheries sample carcasses pooled"),
    "frequentist.age:deletions": (Deletions, "samples error"),
    "hierarchical.age:dirichlet": (EvenCatches, "samples clustered draws seed error"),
    "hierarchical.age:catch": (CatchDraws, "fish"),
    "results.age:composition": (
        Composition,
        "strata kinds weight cell aged numbers unmodelled each",
    ),
    "results.age:independent-fish": (IndependentFish, "samples offset error"),
    "results.age:sample": (
        KeySample,
        "weight measured lower upper cluster length_class cell aged stratum raising stride "
        "weighted_key known_weights",
    ),
    "results.recovery:coefficients": (CoefficientDraws, "coefficients matrix scale point"),
    "results.recovery:delta": (
        DeltaMethod,
        "dispersion typical fraction catch slope matrix covariance",
    ),
    "results.recovery:matrix": (ModelMatrix, "coefficient loading size"),
    "results.recovery:rates": (MixedRates, "codes strata released recovered unmodelled"),
    "results.survival:returns": (MixedReturns, "survey"),
    "results.survival:spread": (CodeSpread, "cv plausible df"),
    "results.survival:widened": (Widened, "own cv seed"),
    "frequentist.survival:expanded": (Expanded, "fish variance spread"),
    "frequentist.survival:replicates": (SurvivalReplicates, "recovered fish_per_tag seed draws"),
    "hierarchical.survival:gamma": (GammaDraws, "shape scale seed draws"),
    "hierarchical.survival:shared": (SharedOut, "tags code group recovered expansion weight seed"),
    "surveys.survival:survey": (
        SurvivalSurvey,
        "notes left_out releases recoveries unexpanded production first_year last_year",
    ),
    "surveys.harvest:survey": (
        HarvestSurvey,
        "notes left_out strata cohorts recoveries strict known_catches",
    ),
    "surveys.escapement:survey": (
        EscapementSurvey,
        "notes left_out counts fish confusion origin_header watched night fallback "
        "fallback_groups tag_rates stock_draws release_header weeks",
    ),
    "surveys.hatchery:survey": (HatcherySurvey, "notes left_out samples hatcheries"),
    "surveys.age:survey": (
        AgeSurvey,
        "notes left_out fish lengths lengths_include_aged strata clusters ageing_error each "
        "shared_key weighted_key class_width class_start class_edges open_ends merge_classes "
        "plus_age missing drop_incomplete cluster_within summable max_age length_ranges",
    ),
    "surveys.recovery:survey": (
        RecoverySurvey,
        "notes left_out recoveries catch_factors fill_zeros",
    ),
}


# The fields that each version added to an older kind, and the value that they take in older files.
ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        "results.estimate:estimate": {"survey": None},
        "results.diagnostics:diagnostics": {"tail_ess": None, "other_r_hat": None},
        "frequentist.age:deletions": {"error": None},
        "hierarchical.age:dirichlet": {"error": None},
        "results.age:composition": {"each": []},
        "results.age:independent-fish": {"error": None},
        "results.age:sample": {
            "stratum": 0,
            "raising": 1.0,
            "stride": 0,
            "weighted_key": False,
            "known_weights": True,
        },
    },
    3: {"hierarchical.escapement:run-draws": {"threaded": False}},
    4: {
        "surveys.age:survey": {"summable": [], "max_age": None, "length_ranges": None},
        "results.escapement:staged-run": {"release_header": None},
        "surveys.escapement:survey": {"release_header": None},
    },
}
