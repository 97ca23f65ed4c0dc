"""A study's portfolio, its selector, and how the selector did on the test instances."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from paretune.tuner.analysis.verdict import Verdict, paired_verdict, tested_runs, tested_scorer
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, StoredInstance
from paretune.tuner.racing.portfolio.choice import choose
from paretune.tuner.racing.portfolio.preferences import differing_classes
from paretune.tuner.racing.portfolio.racer import class_groups, stored_selector
from paretune.tuner.racing.state import RaceState


class SelectorVerdict(NamedTuple):
    """In both, `best` is the selector's side, and `default` the other one."""

    against_single: Verdict
    against_default: Verdict


class Portfolio:
    """Until a study has a selector, its portfolio is its best configuration."""

    def __init__(self, history: RunHistory) -> None:
        self.history = history
        best = history.decisions[-1].best if history.decisions else 0
        self.selector: dict[str, Any] = stored_selector(history) or {
            "single": best,
            "members": [best],
        }
        self.members: list[int] = self.selector["members"]

    @property
    def selects(self) -> bool:
        """Whether the choice depends on the instance."""
        return "classes" in self.selector or "trees" in self.selector

    def choice(self, features: Mapping[str, Any]) -> int:
        """The id of the configuration for an instance whose absent features are missing."""
        return choose(
            self.selector, dict.fromkeys(self.selector.get("features", ())) | {**features}
        )

    def choice_for(self, instance: StoredInstance) -> int:
        by_class = "classes" in self.selector
        return self.choice({"class": instance.group} if by_class else instance.features)

    def verdict(self) -> SelectorVerdict | None:
        """None until the test has ended, and without a selector."""
        history = self.history
        if not self.selects or (blocks := tested_runs(history)) is None:
            return None
        scorer = tested_scorer(history, blocks)
        choices = {key: self.choice_for(history.instance(key)) for key in history.test}
        chosen = [
            next(run for run in runs if run.configuration == choices[run.instance])
            for runs in blocks
        ]
        single, default = (
            paired_verdict(scorer, [(a, runs[k]) for a, runs in zip(chosen, blocks, strict=True)])
            for k in (0, -1)
        )
        return SelectorVerdict(single, default)


def classes_that_differ(history: RunHistory) -> list[str]:
    """The classes that the tuning runs show would gain from settings of their own."""
    if len(class_groups(history)) < 2:
        return []
    state = RaceState(history, history.space, history.options)
    return differing_classes(state, CostTable.of(history, TUNE))
