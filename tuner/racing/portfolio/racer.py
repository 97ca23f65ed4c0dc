"""Building a portfolio, as a function from the run history and its costs to the next decision.

1. Races on all instances find the best single configuration.
2. The instances are divided into groups: their classes, or groups that prefer the same settings.
3. Each group has races of its own, which start from every earlier run on its instances.
4. The winners are compared on fresh seeds. With features, a selector is trained on those runs.
   Unless the groups gain from winners of their own, the answer is one configuration.

With features, step 1 goes on to the end unless its runs show a difference between instances.
"""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from paretune.spaces.space import Space
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import RunKey
from paretune.tuner.options import BY_CLASS, Options
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.portfolio import class_comparison
from paretune.tuner.racing.portfolio.comparison import compared_selector, comparison_runs
from paretune.tuner.racing.portfolio.phase import (
    COMPARISON,
    GROUP,
    SINGLE,
    PhaseView,
    PortfolioPhase,
)
from paretune.tuner.racing.portfolio.preferences import Preferences, differing_classes
from paretune.tuner.racing.portfolio.selector import FEWEST_INSTANCES, feature_matrix
from paretune.tuner.racing.racer import thread_pools
from paretune.tuner.racing.state import RaceState, whole_runs
from paretune.tuner.wording import counted

# Shares of the budget:
BEFORE_CLASSES = 0.4  # for the races on all instances, before each class has its own
FIRST_CHECK, NEXT_CHECK, LAST_CHECK = 0.25, 0.15, 0.6  # when to look for groups
SINGLE_END = 0.06  # to end the races on all instances, once groups are found
COMPARED = 0.2  # at most, for the comparison
CLASSES_COMPARED = 0.08  # for comparing the winners of the classes

LEVEL = 0.05  # of the test of whether the features tell what an instance prefers
ROUNDS = 2  # of races for each group; the groups are formed anew before each
FEWEST_RUNS = 12  # for the races of one group
SHARED = 80  # configurations whose scores a group takes from the others


def stored_selector(history: RunHistory) -> dict[str, Any] | None:
    """The latest selector, if there is one yet. `choice.choose` applies it."""
    own = (decision.state.get("portfolio", {}) for decision in reversed(history.decisions))
    return next((state["selector"] for state in own if "selector" in state), None)


def class_groups(history: RunHistory) -> dict[str, list[int]]:
    """The training instances of each class."""
    groups: dict[str, list[int]] = {}
    for key in history.train:
        groups.setdefault(history.instance(key).group, []).append(key)
    return groups


def least_budget(classes: int) -> int:
    """The budget that pays for a short race for each class."""
    return math.ceil(classes * FEWEST_RUNS / (1 - BEFORE_CLASSES))


class PortfolioRacer:
    """Used like a `Racer`. Each of its decisions belongs to one phase."""

    def __init__(self, history: RunHistory, space: Space, options: Options) -> None:
        self._history, self._space, self._options = history, space, options
        self._by_class = options.portfolio == BY_CLASS
        self._most = options.portfolio if isinstance(options.portfolio, int) else 0
        self._selector: dict[str, Any] | None = None
        self._seen = 0
        if not history.decisions:
            self._view = self._open(PortfolioPhase())
        self._update()

    def _open(self, phase: PortfolioPhase, first: int | None = None) -> PhaseView:
        first = len(self._history.decisions) if first is None else first
        return PhaseView(self._history, self._space, self._options, phase, first)

    def _update(self) -> None:
        opening = None
        for number, decision in enumerate(self._history.decisions[self._seen :], self._seen):
            own = decision.state["portfolio"]
            self._selector = own.get("selector", self._selector)
            if "opens" in own:
                opening = PortfolioPhase(**own["opens"]), number
        self._seen = len(self._history.decisions)
        if opening:
            self._view = self._open(*opening)
        self._view.update()

    def awaits(self) -> int:
        """How many of the planned runs, in their planned order, must end before `decide`."""
        self._update()
        return self._view.runs_before + self._view.racer.awaits()

    def plan(self, budget: int) -> str:
        """How the budget will be spent."""
        if self._by_class:
            first, classes = round(BEFORE_CLASSES * budget), len(class_groups(self._history))
            return (
                f"Races on all instances for {counted(first, 'run')}, and then about "
                f"{counted((budget - first) // classes, 'run')} for each of {classes} classes."
            )
        return (
            f"{self._view.racer.plan(budget)} If the instances prove to prefer different settings, "
            f"the later runs go to up to {self._most} groups of them, and to a selector."
        )

    def decide(self, costs: CostTable, budget: int) -> PlannedStep:
        """The next step. `budget` is the total of runs that may be planned."""
        self._update()
        view, last = self._view, next(reversed(self._history.decisions), None)
        own = last.state["portfolio"] if last else {}
        notes = {key: own[key] for key in ("checked", "until") if key in own}
        with thread_pools().limit(limits=1):
            if last and last.finished and self._starts_again(view, budget):
                view, notes = self._open(self._round(view.phase, view, costs, budget, 0)), {}
            while True:
                step = self._step(view, costs, budget, notes)
                if not step.decision.finished:
                    break
                phase = self._following(view, step.decision, costs, budget, notes)
                if phase is None:
                    break
                view, notes = self._open(phase), {k: notes[k] for k in notes.keys() & {"selector"}}
        return step._replace(decision=self._outer(view, step.decision, budget, notes))

    def final_runs(self, costs: CostTable) -> int:
        """With a budget of so many more runs, only a final race or the comparison is left."""
        self._update()
        view = self._view
        if self._by_class:  # a short race for each class that has had none
            waiting = len(class_groups(self._history)) - len(view.phase.members)
            return FEWEST_RUNS * waiting + view.phase.reserve if waiting else 0
        if view.phase.kind == SINGLE:
            return view.racer.final_runs(view.costs(costs))
        return view.phase.reserve

    def _starts_again(self, view: PhaseView, budget: int) -> bool:
        """Whether a raised budget pays for more races of the groups."""
        if view.phase.kind == SINGLE:
            return False
        return self._by_class or budget - _spent(view) >= max(COMPARED * budget, 4 * FEWEST_RUNS)

    def _step(
        self, view: PhaseView, costs: CostTable, budget: int, notes: dict[str, Any]
    ) -> PlannedStep:
        """The step of the phase's own racer. What must be stored beside it is put in `notes`."""
        phase, left = view.phase, budget - whole_runs(view.spent_before)
        if phase.kind == COMPARISON:
            ids, left = (
                list(dict.fromkeys([phase.single[0], *phase.members])),
                budget - _spent(view),
            )
            if self._by_class:
                runs = self._compare_classes(view, costs, left, notes)
            else:
                runs = self._compare(view.racer.state, costs, ids, left, notes)
            finished = None if runs else "The comparison of the portfolio's members has ended."
            decision = Decision(
                race=1, budget=budget, answer=(ids[0],), alive=tuple(ids), finished=finished
            )
            return PlannedStep(decision, runs=tuple(runs))
        if phase.kind == GROUP:
            to_come = len(phase.groups) * (1 + phase.rounds) - len(phase.members)
            left = (left - phase.reserve) // to_come
            if left < FEWEST_RUNS and not view.racer.state.decisions:
                name = self._history.instance(phase.groups[len(phase.members)][0]).group
                kept = (self._selector or {}).get("classes", {}).get(name, phase.single[0])
                ended = Decision(race=0, budget=0, answer=(kept,), finished="No runs are left.")
                return PlannedStep(ended)
        elif self._by_class:
            left = round(BEFORE_CLASSES * budget)
        else:
            spent = _spent(view)
            due = max(FIRST_CHECK * budget, notes.get("checked", 0) + NEXT_CHECK * budget)
            is_due = "until" not in notes and not view.first and due <= spent <= LAST_CHECK * budget
            if is_due and len({block.instance for block in costs.blocks}) >= FEWEST_INSTANCES:
                notes["checked"] = spent
                if self._instances_differ(view, costs, budget):
                    notes["until"] = spent + round(SINGLE_END * budget)
            left = min(left, notes.get("until", left))
        return view.racer.decide(view.costs(costs), max(left, 1))

    def _following(
        self, view: PhaseView, end: Decision, costs: CostTable, budget: int, notes: dict[str, Any]
    ) -> PortfolioPhase | None:
        """The phase after one that has ended, if there is one."""
        phase = view.phase
        if phase.kind == COMPARISON:
            return None
        if phase.kind == SINGLE:
            found = self._by_class or "until" in notes
            if not found and not view.first and _spent(view) <= LAST_CHECK * budget:
                found = self._instances_differ(view, costs, budget)  # a small space ends early
            phase = replace(phase, single=list(dict.fromkeys([*end.answer, *end.elites])))
            return self._round(phase, view, costs, budget, 0) if found else None
        phase = replace(phase, members=[*phase.members, end.best], shared=[])
        if len(phase.members) < len(phase.groups):
            return self._with_shared(phase, costs)
        if self._by_class:
            classes = dict(zip(class_groups(self._history), phase.members, strict=True))
            members = list(dict.fromkeys(phase.members))
            notes["selector"] = {"single": phase.single[0], "members": members}
            if members != phase.single[:1]:
                notes["selector"]["classes"] = classes
        if phase.rounds:
            return self._round(phase, view, costs, budget, phase.rounds)
        return replace(phase, kind=COMPARISON)

    def _round(
        self, before: PortfolioPhase, view: PhaseView, costs: CostTable, budget: int, rounds: int
    ) -> PortfolioPhase:
        """The first phase of the next of so many rounds, or with 0 of a new series of rounds."""
        if self._by_class:
            groups = list(class_groups(self._history).values())
            reserve = self._class_reserve(view, costs, budget)
            phase = PortfolioPhase(kind=GROUP, groups=groups, reserve=reserve, single=before.single)
            return self._with_shared(phase, costs)
        train, left = self._history.train, budget - _spent(view)
        most = min(self._most, max(left // (4 * FEWEST_RUNS), 2))
        preferences = Preferences(view.racer.state, costs)
        labels = preferences.groups(train, self._features(train), most, self._options.seed)
        groups = [np.array(train)[labels == label].tolist() for label in np.unique(labels)]
        if len(groups) < 2:
            return PortfolioPhase(single=before.single)
        passes = len(groups) - 0.5 if self._options.deterministic else 2 * (len(groups) + 1)
        reserve = int(min(COMPARED * budget, passes * len(train), left / 2))
        if not rounds:
            rounds = ROUNDS if left - reserve >= 5 * FEWEST_RUNS * ROUNDS * len(groups) else 1
        phase = PortfolioPhase(
            kind=GROUP, groups=groups, rounds=rounds - 1, reserve=reserve, single=before.single
        )
        return self._with_shared(phase, costs)

    def _class_reserve(self, view: PhaseView, costs: CostTable, budget: int) -> int:
        """The runs for comparing the classes' winners. None are needed if the classes differ."""
        if view.phase.kind == SINGLE and differing_classes(view.racer.state, costs):
            return 0
        sizes = [len(group) for group in class_groups(self._history).values()]
        most = min(sizes) if self._options.deterministic else 2 * class_comparison.MOST_BLOCKS
        wanted = min(max(CLASSES_COMPARED * budget, 2 * FEWEST_RUNS), most * len(sizes))
        return int(max(min(wanted, budget - _spent(view) - FEWEST_RUNS * len(sizes)), 0))

    def _with_shared(self, phase: PortfolioPhase, costs: CostTable) -> PortfolioPhase:
        """With the scores of a model of the other groups, for the group's model to start from."""
        own = set(phase.groups[len(phase.members)])
        others = [key for key in self._history.train if key not in own]
        model = self._model_of(others, phase, costs)
        if model.effects is None:
            return phase
        ranked = np.array(list(model.ranking))
        rest = ranked[SHARED // 2 :]
        ids = np.r_[ranked[: SHARED // 2], rest[:: -(-2 * len(rest) // SHARED) or 1]]
        scores = model.cost_scores(ids).round(4).tolist()
        return replace(phase, shared=[[*pair] for pair in zip(ids.tolist(), scores, strict=True)])

    def _model_of(self, instances: list[int], phase: PortfolioPhase, costs: CostTable) -> Model:
        """A model of all runs so far on these instances."""
        view = self._open(replace(phase, kind=GROUP, groups=[instances], members=[]))
        return Model(view.racer.state, view.costs(costs))

    def _features(self, instances: list[int]) -> np.ndarray:
        return feature_matrix([self._history.instance(key).features for key in instances])[1]

    def _instances_differ(self, view: PhaseView, costs: CostTable, budget: int) -> bool:
        if budget - _spent(view) < 6 * FEWEST_RUNS:
            return False
        preferences = Preferences(view.racer.state, costs)
        known = preferences.instances.tolist()
        if len(known) < FEWEST_INSTANCES:
            return False
        rng = np.random.default_rng([self._options.seed, len(self._history.decisions)])
        if preferences.p_of_features(self._features(known), rng) > LEVEL:
            return False
        labels = preferences.groups(known, self._features(known), self._most, self._options.seed)
        return bool(preferences.gaining(labels))

    def _compare(
        self, state: RaceState, costs: CostTable, ids: list[int], left: int, notes: dict[str, Any]
    ) -> list[RunKey]:
        """The next runs for comparing these configurations. `notes` gets the selector."""
        if self._options.limits_time:  # they may end at any time, so a selector is made early
            left = max(left * 2 // 3, min(left, 2 * len(ids)))
        runs = comparison_runs(state, ids, left) if len(ids) > 1 else []
        if state.decisions or not runs:
            notes["selector"] = compared_selector(state, costs, ids, self._most)
        return runs

    def _compare_classes(
        self, view: PhaseView, costs: CostTable, left: int, notes: dict[str, Any]
    ) -> list[RunKey]:
        """The next runs for comparing the classes' winners.

        If the classes turn out to be alike, `notes` gets a selector with one configuration.
        """
        phase, state = view.phase, view.racer.state
        if not phase.reserve:
            return []
        winners = dict(zip(class_groups(self._history), phase.members, strict=True))
        runs = class_comparison.missing_runs(state, winners, left)
        if not runs and class_comparison.classes_seem_alike(state, costs, winners):
            best = next(iter(self._model_of(self._history.train, phase, costs).ranking))
            notes["selector"] = {"single": best, "members": [best]}
        return runs

    def _outer(
        self, view: PhaseView, inner: Decision, budget: int, notes: dict[str, Any]
    ) -> Decision:
        """The phase's decision, as the whole study stores it."""
        phase, history = view.phase, self._history
        # The comparison of classes is stored as GROUP: it too runs winners on some classes only.
        kind = GROUP if self._by_class and phase.kind == COMPARISON else phase.kind
        own = notes | {"kind": kind, "answer": inner.answer, "elites": inner.elites}
        if view.first == len(history.decisions):
            own["opens"] = asdict(phase)
        race = max(inner.race + view.races_before, 1)
        notices = () if view.first else inner.notices
        decision = replace(inner, race=race, budget=budget, notices=notices)
        if decision.finished and view.first:
            used = f"Used {_spent(view):,} of {counted(budget, 'run')}."
            decision = replace(decision, finished=used)
        if phase.kind == SINGLE:
            if self._selector and self._selector.get("members"):
                own["selector"] = {}
            return replace(decision, state={**inner.state, "portfolio": own})
        selector = notes.get("selector") or self._selector or {}
        answer = [selector.get("single", phase.single[0]), *selector.get("members", ())]
        return replace(
            decision,
            answer=tuple(dict.fromkeys(answer)),
            elites=tuple(phase.single),
            state={"portfolio": own | {"racer": inner.state}},
        )


def _spent(view: PhaseView) -> int:
    return whole_runs(view.spent_before + view.racer.state.spent)
