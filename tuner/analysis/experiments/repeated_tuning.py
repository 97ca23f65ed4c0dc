"""`experiment`'s runs: each scenario tuned with each seed, and then one test for all winners.

A scenario's studies are OUT/studies/NAME/seed-N, and its test runs are in OUT/studies/NAME/test.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from paretune.errors import InputError, WorkError
from paretune.spaces.space import Config
from paretune.tuner.analysis.efforts import ByEffort, shorter_efforts
from paretune.tuner.analysis.experiments import fairness
from paretune.tuner.analysis.experiments.joint_test import JointTest, folder_name, on_one_scale
from paretune.tuner.analysis.experiments.setup import RunSetup, SetupFor, setups_with_repeats
from paretune.tuner.analysis.experiments.source import AnalysisSource
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.engine import changes
from paretune.tuner.engine.study import Study
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.reading import is_study, read_study
from paretune.tuner.history.runs import TUNE
from paretune.tuner.options import Options
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.seed_lists import seeds_text

PURPOSE = "experiment"
USUAL_REPEATS = 5  # a standard deviation and a test on each instance need several
_MOST_AT_ONCE = 20  # open studies
_TEST_SEED = 1
_INSTANCE_ADVICE = "Give all scenarios the same `test`."


@dataclass(frozen=True)
class Experiment:
    """It is checked and planned when it is made. Nothing has run yet."""

    test: JointTest
    seeds: Sequence[int]
    out: Path | None
    effort_count: int  # how many run lengths are tested, if a scenario takes effort

    @classmethod
    def of(
        cls,
        sources: Mapping[str, AnalysisSource],
        setup_for: SetupFor,
        seeds: Sequence[int],
        repeats: int | None,
        effort_count: int,
    ) -> "Experiment":
        """`setup_for` applies the user's flags. Its `out` is the experiment's folder."""
        for name, source in sources.items():
            if key := fairness.beyond_one_configuration(source.scenario.options):
                raise InputError(
                    f"{name}: an experiment cannot be combined with {key}, because it compares one "
                    "configuration of each tuning in one measure. Remove it, or use `tune`."
                )
        fairness.check_comparable(sources)
        seeded = {
            name: replace(source, scenario=_seeded(source.scenario, _TEST_SEED))
            for name, source in sources.items()
        }
        setups = setups_with_repeats(seeded, setup_for, repeats)
        out = next(iter(setups.values())).folder
        for name, setup in setups.items():
            options = setup.scenario.options
            usual = "test_repeats" not in options.model_fields_set and not options.deterministic
            setups[name] = replace(
                setup,
                out=out and out / "studies" / folder_name(name) / "test",
                repeats=setup.repeats or (USUAL_REPEATS if usual else None),
            )
        return cls(JointTest.of(setups, _TEST_SEED, _INSTANCE_ADVICE), seeds, out, effort_count)

    @property
    def scenarios(self) -> dict[str, Scenario]:
        return {name: setup.scenario for name, setup in self.test.setups.items()}

    @property
    def cautions(self) -> list[str]:
        sources = {name: setup.source for name, setup in self.test.setups.items()}
        unfair = [*fairness.unfairness(sources), *fairness.different_training(sources)]
        return [*unfair, *self.test.cautions]

    def folder(self, name: str, seed: int) -> Path | None:
        return self.out and self.out / "studies" / folder_name(name) / f"seed-{seed}"

    def efforts(self, name: str) -> list[float]:
        """The shorter runs of a scenario's winners."""
        return shorter_efforts(self.scenarios[name].options, self.effort_count)

    def tuning_runs(self) -> int | None:
        """None if a budget is only a time."""
        budgets = [scenario.options.run_budget for scenario in self.scenarios.values()]
        return None if None in budgets else len(self.seeds) * sum(filter(None, budgets))

    def test_runs(self) -> int:
        """Fewer are made if two winners are the same configuration."""
        counts = (len(self.seeds) * (1 + len(self.efforts(name))) + 1 for name in self.scenarios)
        return self.test.lead.size(sum(counts))["runs"]

    def check_stored(self) -> int:
        """Refuse a folder that holds other scenarios' runs, and count the runs that it holds."""
        stored = 0
        for name, history in self._stored_studies():
            stored += len(history.calls(TUNE)) + len(history.calls(PURPOSE))
            scenario = _seeded(self.scenarios[name], history.options.seed)
            found = changes.conflicts(history, changes.with_stored_space(history, scenario))
            worked = any(run.ended and not run.failed for run in history.runs)
            if spent := _spent_beyond(history, scenario.options):
                raise InputError(
                    f"{name} has been tuned here with {spent}, which is more than it has now. "
                    "Give that budget again, or name another folder with --out."
                )
            if found and worked and history.decisions and not history.facts.get("gave_up"):
                raise InputError(
                    f"{name} has changed since this experiment began: {'; '.join(found[:6])}. "
                    f"Undo the change, or tune it afresh under a new name, as in {name}2=SCENARIO. "
                    "The other scenarios keep their runs."
                )
        return stored

    def _stored_studies(self) -> Iterator[tuple[str, RunHistory]]:
        for name, setup in self.test.setups.items():
            for folder in (*(self.folder(name, seed) for seed in self.seeds), setup.folder):
                if folder and is_study(folder):
                    with suppress(InputError):  # it has not begun, or opening it will say why not
                        yield name, read_study(folder)

    def tune(self) -> dict[str, list[RunHistory]]:
        """Every scenario's first seed goes first, so that a broken target is found early."""
        first, *others = self.seeds
        studies = {name: self._tune(name, one, [first]) for name, one in self.scenarios.items()}
        fairness.check_comparable(
            {name: AnalysisSource(own[0].scenario, own[0].history) for name, own in studies.items()}
        )
        for name, own in studies.items():
            scenario = own[0].scenario  # with the first study's width, space and charges
            size = 1 if scenario.options.stop_after else _MOST_AT_ONCE
            for start in range(0, len(others), size):
                own += self._tune(name, scenario, others[start : start + size])
        self.test.setups.update(
            (name, _with_scenario(self.test.setups[name], own[0].scenario))
            for name, own in studies.items()
        )
        return {name: [study.history for study in own] for name, own in studies.items()}

    def _tune(self, name: str, scenario: Scenario, seeds: Sequence[int]) -> list[Study]:
        setup = self.test.setups[name]
        first, *others = [(_seeded(scenario, seed), self.folder(name, seed)) for seed in seeds]
        try:
            with ExitStack() as stack:
                opened = setup.driving(*first, setup.workers, progress=setup.progress)
                driver = stack.enter_context(opened)
                notify = driver.study.notify
                studies = [driver.study]
                studies += [stack.enter_context(Study(*other, notify=notify)) for other in others]
                label = "seeds" if others else "seed"
                notify(f"Tuning {name} with {label} {seeds_text(seeds)}.")
                driver.tune_with(studies[1:])
        except (InputError, WorkError) as error:
            raise type(error)(f"{name}: {error}") from None
        return studies

    def run_test(
        self, histories: Mapping[str, Sequence[RunHistory]]
    ) -> tuple[PairedRuns, dict[str, ByEffort]]:
        """Each scenario's winners and default on one scale; and the winners at each effort."""
        parts, by_effort = [], {}
        for name, own in histories.items():
            winners = [history.best for history in own]
            configs: dict[float | None, Sequence[Config]] = {None: [*winners, own[0].default]}
            configs |= dict.fromkeys(self.efforts(name), winners)
            found = self.test.run(name, f"Testing the winners and the default of {name}.", configs)
            parts.append(found[None])
            if len(found) > 1:
                full = self.scenarios[name].options.full_effort or 0
                places = range(len(winners))
                by_effort[name] = {key or full: runs.select(places) for key, runs in found.items()}
        return on_one_scale(parts), dict(by_effort)


def _spent_beyond(history: RunHistory, options: Options) -> str | None:
    """A study keeps its winner when its budget is lowered, so it would have an advantage."""
    old, calls = history.options, history.calls(TUNE)
    if options.run_budget and old.run_budget != options.run_budget:
        runs = sum(old.cost_of(run.effort) for run in calls)
        if runs > options.run_budget + 1e-6:
            return f"a budget of {old.run_budget or math.ceil(runs):,} runs"
    for key in ("budget_seconds", "stop_after"):
        before, now = getattr(old, key), getattr(options, key)
        if calls and before and now and before > now:
            return f"{key} = {before:g} seconds"
    return None


def _seeded(scenario: Scenario, seed: int) -> Scenario:
    return replace(scenario, options=scenario.options.model_copy(update={"seed": seed}))


def _with_scenario(setup: RunSetup, scenario: Scenario) -> RunSetup:
    return replace(setup, source=replace(setup.source, scenario=_seeded(scenario, _TEST_SEED)))
