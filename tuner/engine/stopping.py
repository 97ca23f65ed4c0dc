"""Ending tuning before its budget is spent: `stop_after`, `stop_at` and the callback.

Each of them lowers the budget that the racer is given, so every racer ends in its usual way.
"""

from collections.abc import Callable

from paretune.tuner.durations import duration_text
from paretune.tuner.engine.deadline import Deadline
from paretune.tuner.engine.study import Study
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.endings import TIME_UP, is_time_up
from paretune.tuner.history.history import CALLBACK, STOP_AFTER, STOP_AT, RunHistory, Stop
from paretune.tuner.history.runs import TUNE
from paretune.tuner.racing.target_cost import has_reached

#: Gets a copy of the history after each race. True sends tuning to its final race.
AfterRace = Callable[[RunHistory], object]


class Stopping:
    """A request to stop is stored before the decision that follows it, so a resume keeps to it."""

    def __init__(
        self, study: Study, deadline: Deadline | None = None, callback: AfterRace | None = None
    ) -> None:
        self._study, self._options, self._callback = study, study.scenario.options, callback
        self.deadline = deadline or Deadline(study)
        self._seen = self._race = 0
        self._has_news = False  # whether runs were read since a race last opened
        history, stop = study.history, self._stop
        if stop and not self._still_holds(stop):
            self._store(None)
        elif stop and is_time_up(history.finished):
            study.notify(
                "Tuning ended when its time was up. To tune for longer, give another stop_after, "
                "which then counts from now."
            )

    @property
    def _stop(self) -> Stop | None:
        return self._study.history.facts.get("stop")

    def _store(self, stop: Stop | None) -> None:
        with self._study.store.change():
            self._study.store.set_facts(stop=stop)

    def _settings(self, cause: str) -> list[float | None]:
        """Those that must change before a study that was stopped goes on."""
        options = self._options
        limits = [options.stop_after, options.budget, options.budget_seconds]
        return {STOP_AFTER: limits, STOP_AT: [options.stop_at], CALLBACK: []}[cause]

    def _still_holds(self, stop: Stop) -> bool:
        history = self._study.history
        if stop["cause"] == CALLBACK and history.finished:
            return bool(self._callback and self._callback(history.snapshot()))
        return stop["settings"] == self._settings(stop["cause"])

    @property
    def stays_ended(self) -> bool:
        """Whether the study was stopped, and nothing has changed that would let it go on."""
        return bool(self._stop and self._study.history.finished)

    def limit(self, ended: float) -> int | None:
        """The most tuning runs in all, if there is a reason to stop."""
        limits = (self._stop["budget"] if self._stop else None, self.deadline.affordable(ended))
        return min((limit for limit in limits if limit is not None), default=None)

    def vetoes(
        self, step: PlannedStep, costs: CostTable, budget_to_finish: Callable[[], int]
    ) -> bool:
        """Whether to drop this step, which would open a race, and go to the final race instead.

        A race's winner is known only with the next race's first step, so that is when it is asked.
        """
        decision, stop = step.decision, self._stop
        if not (self._callback or self._options.stop_at is not None):
            return False
        self._catch_up()
        if not (self._opens(decision) and (self._has_news or decision.read or decision.finished)):
            return False
        if stop and stop["cause"] != STOP_AT:
            return False
        history = self._study.history.snapshot()
        history.add_step(step)
        history.facts["finished"] = None
        asked = bool(self._callback and self._callback(history.snapshot()))
        if stop and not asked:
            if decision.finished and not has_reached(history, costs):
                self.forget_target()  # the final race has not confirmed it
            return False
        if not (asked or has_reached(history, costs)):
            return False
        cause = CALLBACK if asked else STOP_AT
        budget = (stop["budget"] if stop else None) or budget_to_finish()
        if decision.finished:
            budget = min(budget, decision.budget)
        self._store(Stop(cause=cause, budget=budget, settings=self._settings(cause)))
        return not (stop or decision.finished)

    def forget_target(self) -> None:
        """Undo a stop for `stop_at`, which only a final race can confirm."""
        if self._stop and self._stop["cause"] == STOP_AT:
            self._store(None)

    def _opens(self, decision: Decision) -> bool:
        return decision.race > self._race or bool(decision.finished)

    def _catch_up(self) -> None:
        decisions = self._study.history.decisions
        for decision in decisions[self._seen :]:
            self._has_news = not self._opens(decision) and (self._has_news or bool(decision.read))
            self._race = max(self._race, decision.race)
        self._seen = len(decisions)

    def conclude(self, reason: str | None) -> str:
        """Why tuning has ended. `reason` is the racer's, or None if the time was up."""
        options, stop = self._options, self._stop
        if stop and stop["cause"] == CALLBACK:
            return "The callback asked tuning to stop."
        if stop and stop["cause"] == STOP_AT:
            history = self._study.history
            reached = f"The best configuration has reached stop_at = {options.stop_at:g}"
            runs = history.results(TUNE).values()
            met = {run.instance for run in runs if run.configuration == history.answer[0]}
            if len(met) == len(history.train):
                return f"{reached}."
            return (
                f"{reached}, by an estimate: it ran on only {len(met):,} of the "
                f"{len(history.train):,} training instances."
            )
        if options.stop_after:
            self._store(Stop(cause=STOP_AFTER, budget=None, settings=self._settings(STOP_AFTER)))
        return reason or f"{TIME_UP} {duration_text(options.stop_after or 0)}."
