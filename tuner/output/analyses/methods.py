"""The paragraph for a paper's section on methods: budgets, seeds, tests and versions."""

from collections.abc import Iterable, Mapping, Sequence

from paretune.tuner.analysis.budget import budget_text
from paretune.tuner.analysis.tuned_solvers import TunedSolvers
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.history.history import RunHistory
from paretune.tuner.options import Options
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.seed_lists import seeds_text
from paretune.tuner.wording import counted, joined

_SIGNED_RANK = (
    "Two configurations were compared by Wilcoxon's two-sided signed-rank test over the {blocks}, "
    "with Holm's correction for multiple tests."
)
_HODGES_LEHMANN = "Effect sizes are Hodges–Lehmann estimates with 95% intervals."
_DESIGNS = {
    "one-at-a-time": f"The parameters were varied one at a time. {_SIGNED_RANK} {_HODGES_LEHMANN}",
    "factorial": "The design was a full factorial, analysed by an analysis of variance with "
    "Type II sums of squares, and with the {blocks} as blocks.",
    "sobol": "First-order and total Sobol indices were estimated with SALib.",
    "morris": "Morris's elementary effects were estimated with SALib.",
}
_ABLATION = (
    "The ablation went from the default to the tuned configuration, and each step made the change "
    f"that gave the lowest mean loss. {_SIGNED_RANK}"
)
_SIMPLEST = (
    "Before that, the simplest configuration was chosen on the training instances, by undoing the "
    "tuned configuration's changes. The share of the gain that it keeps has Fieller's 95% interval "
    "over the {blocks}."
)
_FRIEDMAN = (
    "The configurations were ranked by Friedman's test on the medians for the {blocks}, with "
    "Conover's critical difference at the level {level:.2g}."
)


def experiment_methods(
    solvers: TunedSolvers,
    histories: Mapping[str, Sequence[RunHistory]],
    on_test: bool,
    versions: Mapping[str, str],
) -> str:
    runs = solvers.runs
    instances, repeats = runs.scores.shape[1:]
    test = "a paired t-test"
    if solvers.tunings > 1:
        test = (
            "a t-test in a mixed model, with tunings nested in algorithms and both tunings and "
            "{0} as random effects (Satterthwaite's degrees of freedom)"
        )
    return " ".join(
        [
            *_tuning_sentences(histories),
            _runs_sentence("The winners and the defaults", instances, repeats, on_test),
            _measure_sentence(
                runs.measure, runs.higher_is_better, runs.history.options, bool(runs.objectives)
            ),
            *_negative_volumes(runs.measure, bool(runs.objectives), runs.scores.flat),
            f"Algorithms were compared by {test.format(_blocks(instances))}, two-sided at the "
            f"level {1 - solvers.confidence:.2g}, with Holm's correction for multiple tests.",
            f"Effect sizes are mean differences in {runs.unit}, with 95% intervals.",
            *_unit_sentences(runs.unit, runs.measure),
            _versions_sentence(versions),
        ]
    )


def analysis_methods(
    result: AnalysisResult,
    tuned: Mapping[str, RunHistory],
    options: Options,
    on_test: bool,
    versions: Mapping[str, str],
) -> str:
    """For the result of `compare`, `ablation` or `sweep`."""
    facts = result.facts
    if "design" in facts:
        tests = _DESIGNS[facts["design"]]
    elif "simplest" in facts:
        tests = _SIMPLEST
    elif "ranking" in result.tables:
        tests = f"{_SIGNED_RANK} {_HODGES_LEHMANN}"
        tests = f"{_FRIEDMAN} {tests}" if len(result.tables["ranking"].rows) > 2 else tests
    else:
        tests = _ABLATION
    higher = facts["direction"] == "maximise"
    scores = [row["score"] for row in result.tables["scores"].records()]
    return " ".join(
        [
            *_tuning_sentences({name: [history] for name, history in tuned.items()}),
            _runs_sentence("All configurations", facts["instances"], facts["repeats"], on_test)
            + ("" if tuned else _limits(options)),
            _measure_sentence(facts["measure"], higher, options, result.of_fronts),
            *_negative_volumes(facts["measure"], result.of_fronts, scores),
            tests.format(blocks=_blocks(facts["instances"]), level=1 - options.confidence),
            *([] if "simplest" in facts else _unit_sentences(facts["unit"], facts["measure"])),
            _versions_sentence(versions),
        ]
    )


def _blocks(instances: int) -> str:
    return "instances" if instances > 1 else "seeds"


def _tuning_sentences(histories: Mapping[str, Sequence[RunHistory]]) -> list[str]:
    """Scenarios that were tuned alike share a sentence."""
    alike: dict[str, list[str]] = {}
    for name, own in histories.items():
        options, seeds = own[0].options, [history.options.seed for history in own]
        times = f"{len(own)} times (seeds" if len(own) > 1 else "once (seed"
        sampler = "" if options.sampler == "model" else f" with the sampler `{options.sampler}`"
        text = (
            f"tuned {times} {seeds_text(seeds)}) on "
            f"{counted(len(own[0].train), 'training instance')}, by paretune's iterated "
            f"racing{sampler}. {_budget_sentence(options)}{_limits(options)}"
        )
        if reused := own[0].reused:
            text += f" Tuning also used {counted(reused, 'run')} of earlier studies."
        elif own[0].facts.get("inherited"):
            text += " Tuning also learnt from the results of earlier studies."
        alike.setdefault(text, []).append(name)
    return [
        f"{joined(names, len(names))} {'were each' if len(names) > 1 else 'was'} {text}"
        for text, names in alike.items()
    ]


def _budget_sentence(options: Options) -> str:
    text = f"The budget of a tuning was {budget_text(options)}"
    if options.stop_at is not None:
        text += f", or until a mean of {options.stop_at:g}"
    if options.short_effort and options.run_budget:
        text += ". A shortened run counted as its share of a full one"
    return f"{text}."


def _limits(options: Options) -> str:
    limits = {
        "an effort of {}": options.effort[1] if options.effort else None,
        "{} units of counted work": options.work,
        "{} seconds": options.seconds,
        "a cut-off of {} seconds": options.cutoff,
        "a penalty factor of {}": options.penalty if options.penalty != 1 else None,
        "a time-out of {} seconds": options.timeout,
    }
    given = [text.format(f"{limit:,.10g}") for text, limit in limits.items() if limit]
    return f" A run had {joined(given, len(given))}." if given else ""


def _runs_sentence(subject: str, instances: int, repeats: int, on_test: bool) -> str:
    kind = "test instance" if on_test else "training instance"
    return (
        f"{subject} were run on {counted(instances, kind)}, with the same "
        f"{f'{repeats:,} seeds' if repeats > 1 else 'seed'} for all on each instance."
    )


def _measure_sentence(measure: str, higher: bool, options: Options, of_fronts: bool) -> str:
    text = f"The measure was {measure} ({'higher' if higher else 'lower'} is better)"
    if not of_fronts:
        return f"{text}."
    scales = {
        "union": "scaled on each instance so that the ideal and the nadir of all compared fronts "
        "were 0 and 1",
        "thesis": "scaled on each instance to the range from 1 to 2",
        "none": "not scaled",
    }
    scale = scales[options.scale]
    reference = options.reference or {"union": (1.1,), "thesis": (2,)}.get(options.scale)
    if options.bounds:
        scale = f"scaled by the bounds {', '.join(f'[{a:g}, {b:g}]' for a, b in options.bounds)}"
        reference = options.reference or (1.1,)
    text += f", with the objectives {scale}."
    if reference and find_measure(measure).volume:
        text += f" The reference point was at {', '.join(f'{one:g}' for one in reference)}."
    return text


def _negative_volumes(measure: str, of_fronts: bool, scores: Iterable[float]) -> list[str]:
    if not (of_fronts and find_measure(measure).volume and any(score < 0 for score in scores)):
        return []
    return [
        f"Where the {measure} was 0, because no point dominated the reference point, the score was "
        "minus the front's distance from the region that dominates it."
    ]


def _unit_sentences(unit: str, measure: str) -> list[str]:
    if unit != f"relative {measure}":
        return []
    return [f"A {unit} is a share of the mean absolute {measure} of all runs on its instance."]


def _versions_sentence(versions: Mapping[str, str]) -> str:
    named = [f"{name} {version}" for name, version in versions.items()]
    return f"The software was {joined(named, len(named))}."
