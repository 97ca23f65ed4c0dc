"""The loop that joins racing to running: read the awaited runs, decide, store, plan."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from paretune.errors import WorkError
from paretune.tuner.engine.broken_target import in_starting_order, is_broken, is_error
from paretune.tuner.engine.budget import Budget
from paretune.tuner.engine.capping import Capping
from paretune.tuner.engine.evaluation import Evaluation
from paretune.tuner.engine.outage import Outage
from paretune.tuner.engine.stopping import Stopping
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.work import Progress, Work
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.endings import SECONDS_SPENT, is_spent
from paretune.tuner.history.runs import OWN, TUNE, Run, RunKey
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.racing.modes import racer_for
from paretune.tuner.racing.state import whole_runs


class Tuning(Work):
    """Picks up from whatever the study holds. Stored decisions are read, never made again.

    Runs end in any order, but enter the cost table in batches that depend only on the plan.
    """

    def __init__(
        self, study: Study, stopping: Stopping | None = None, *, in_thread: bool = False
    ) -> None:
        """With `in_thread`, decisions are made in a thread while runs go on starting."""
        self._stopping = stopping or Stopping(study)
        super().__init__(study, self._stopping.deadline)
        history, options = study.history, self.options
        self._racer = racer_for(history, study.scenario.space, options)
        self._costs = CostTable(scorer_for(history))
        self._budget = Budget(options, self._stopping.limit)
        self._capping = None
        if options.capping and options.cutoff:
            self._capping = Capping(options.cutoff, self._reported_time, history.separate_time)
        self._latest: dict[RunKey, Run] = {}  # the last attempt at each planned run
        # The runs that are not yet in the cost table, with their places in the plan.
        self._unread: dict[RunKey, int] = {}
        self._retried = 0.0  # what retries have cost of the budget
        self._newly_read: list[int] = []
        self._thread = ThreadPoolExecutor(1) if in_thread else None
        self._coming_step: Future[PlannedStep] | None = None
        self._has_worked = not options.give_up_after
        self._has_warned_of_failures = False
        # A study in memory would be lost by a pause.
        self._outage = Outage(2 * options.give_up_after if study.folder else 0, len(history.train))
        self._done = False
        self._resume([run for run in history.runs if run.purpose == TUNE])

    def _resume(self, tuning_runs: Sequence[Run]) -> None:
        history, runs = self.study.history, [run for run in tuning_runs if run.source == OWN]
        self._note_planned(runs)
        for run in runs:
            if run.ended:
                self.failed += run.failed
                self._ended(run)
        planned = whole_runs(self._budget.planned)
        allowed = self.options.run_budget or planned
        if planned > max(allowed, whole_runs(self._budget.ended)) and not history.finished:
            self.study.notify(
                f"{planned:,} runs were planned before the budget was lowered to {allowed:,}. "
                "They will be completed, so that the candidates can be compared, and no more made."
            )
        self._outage.forget_streak()
        read = [history.runs[key - 1] for one in history.decisions for key in one.read]
        self._read(read)
        self._newly_read.clear()
        if not history.decisions:
            self._read([run for run in tuning_runs if run.source != OWN])
        self._has_worked |= not all(map(is_error, read))
        self._enqueue([run for run in runs if not run.ended])

    @property
    def _last(self) -> Decision | None:
        return next(reversed(self.study.history.decisions), None)

    def _note_planned(self, runs: Sequence[Run]) -> None:
        for run in runs:
            self._unread.setdefault(run.key, 0 if run.key in self._latest else len(self._latest))
            self._latest[run.key] = run
            self._budget.planned += (cost := self.options.cost_of(run.effort))
            self._retried += cost if run.attempt > 1 else 0

    def _read(self, runs: Sequence[Run]) -> None:
        self._costs.add(runs)
        self._newly_read += (run.id for run in runs)
        for run in runs:
            if self._latest.get(run.key) is run:
                self._unread.pop(run.key, None)

    def _enqueue(self, runs: Sequence[Run]) -> None:
        self._queue.extend(
            runs if self._costs.runs else in_starting_order(runs, self.study.history)
        )

    @property
    def done(self) -> bool:
        return self._done

    @property
    def deciding(self) -> bool:
        return self._coming_step is not None

    def advance(self) -> None:
        self._give_up_if_broken()
        self._pause_in_an_outage()
        while not self._done:
            last = self._last
            if self._coming_step:
                if not self._coming_step.done():
                    return
                step, self._coming_step = self._coming_step.result(), None
                self._consider(step)
            elif self._stopping.stays_ended:
                self._close()
            elif last and last.finished and not self._budget.exceeds(last.budget + self._retries):
                self._finish(last.finished)
            elif not self._read_awaited_runs():
                self._stop_if_out_of_seconds()
                self._stop_if_out_of_time()
                return
            elif self._thread:
                budget = self._budget.runs - self._retries
                self._coming_step = self._thread.submit(self._decide, budget)
            else:
                self._consider(self._decide(self._budget.runs - self._retries))

    @property
    def _retries(self) -> int:
        return whole_runs(self._retried)

    def _decide(self, budget: int) -> PlannedStep:
        """The racer's next step, made smaller if that leaves runs for output that was lost."""
        step, allowed = self._racer.decide(self._costs, budget), budget
        while self._evaluation and step.runs:
            lost = self._evaluation.lost(self._runs_beside(step.runs, step.decision.alive))
            planned = len(self._latest) + len(step.runs)
            if not lost or planned + len(lost) <= budget:
                break
            allowed = min(allowed, planned) - 1
            step = self._racer.decide(self._costs, allowed)
        return step._replace(decision=replace(step.decision, budget=budget))

    def _read_awaited_runs(self) -> bool:
        """Add to the cost table what the next decision reads, unless some of it has yet to end."""
        if (batch := self._awaited_runs()) is None:
            return False
        self._refuse(self._costs.scorer.misfits(batch))
        if self._repeat([run for run in batch if self._may_retry(run)]):
            return False
        if self._evaluation and (last := self._last):
            beside = self._runs_beside([run.key for run in batch], last.alive)
            batch = list({run.id: run for run in (*beside, *batch)}.values())
            if not self._evaluate(self._evaluation, batch):
                return False
        self._read(batch)
        return True

    def _awaited_runs(self) -> list[Run] | None:
        """The first planned runs or, in an asynchronous study, any runs that are as many."""
        needed = self._racer.awaits()
        if self.options.asynchronous:
            ended = [run for key in self._unread if (run := self._latest[key]).ended]
            return ended if len(self._latest) - len(self._unread) + len(ended) >= needed else None
        keys = [key for key, place in self._unread.items() if place < needed]
        has_ended = all(self._latest[key].ended for key in reversed(keys))
        return [self._latest[key] for key in keys] if has_ended else None

    def _repeat(self, runs: Sequence[Run]) -> bool:
        """Plan these runs again, as far as the budget allows. False if none was planned."""
        if again := runs[: self._budget.runs - whole_runs(self._budget.planned)]:
            with self.study.store.change():
                self._note_planned([self._retry(run) for run in again])
        return bool(again)

    def _runs_beside(self, keys: Sequence[RunKey], alive: Sequence[int]) -> list[Run]:
        """The runs so far of these candidates, on the blocks of these keys."""
        blocks = dict.fromkeys(key.block for key in keys)
        wanted = (RunKey(candidate, *block) for candidate in alive for block in blocks)
        return [self._latest[key] for key in wanted if key in self._latest]

    def _evaluate(self, evaluation: Evaluation, runs: Sequence[Run]) -> bool:
        """Give every run its cost. False if some must first be made again for their output."""
        while block := evaluation.next_block(runs):
            lost = evaluation.lost(block)
            if self._repeat(lost):
                return False
            # No budget is left to repeat them. Those that have a cost keep it.
            why = "The evaluator may have deleted its output, and no budget is left to repeat it."
            self._refuse([(run, why) for run in lost if run.values is None])
            lost_ids = {run.id for run in lost}
            block = [run for run in block if run.id not in lost_ids]
            charged = [run.seconds for run in block]
            if block:
                evaluation.evaluate(block)
            for run, seconds in zip(block, charged, strict=True):
                group = self.study.history.instance(run.instance).group
                self._budget.correct(run.seconds - seconds, group)
                self.failed += run.failed
        return True

    def _consider(self, step: PlannedStep) -> None:
        """Take a step, unless there is a reason to go to the final race instead."""

        def budget_to_finish() -> int:
            return whole_runs(self._budget.planned) + self._racer.final_runs(self._costs)

        shown = step._replace(decision=replace(step.decision, read=tuple(self._newly_read)))
        if not self._stopping.vetoes(shown, self._costs, budget_to_finish):
            self._adopt(step)

    def _adopt(self, step: PlannedStep) -> None:
        store, decision = self.study.store, replace(step.decision, read=tuple(self._newly_read))
        with store.change():
            planned = store.add_step(step._replace(decision=decision))
            store.set_facts(finished=None, columns=self._costs.scorer.columns)
        self._newly_read.clear()
        self._note_planned(planned)
        self._enqueue(planned)
        for notice in decision.notices:
            self.study.notify(notice)

    def _stop_if_out_of_seconds(self) -> None:
        """Runs that have not started stay planned, for a larger budget to pick up."""
        if self._budget.out_of_seconds:
            self._queue.clear()
            if not self.in_flight:
                self._finish(SECONDS_SPENT)

    @property
    def _out_of_time(self) -> bool:
        return self._stopping.deadline.tuning_seconds_left <= 0

    def _stop_if_out_of_time(self) -> None:
        """Let the racer choose from the runs that have ended, in the middle of a step."""
        if self._done or not self._out_of_time or self._waits_for_runs:
            return
        if not self._evaluation:  # an evaluator cannot score a block that is incomplete
            self._choose_from_ended_runs()
        self._stopping.forget_target()
        self._finish(None)

    def _choose_from_ended_runs(self) -> None:
        ended = [run for key in self._unread if (run := self._latest[key]).ended]
        self._refuse(self._costs.scorer.misfits(ended))
        self._read(ended)
        while self._costs.runs and not self.study.history.decisions[-1].finished:
            step = self._decide(whole_runs(self._budget.planned) - self._retries)
            if step.runs:
                return
            self._adopt(step)

    def _finish(self, reason: str | None) -> None:
        """If no reason is given, tuning ends because the time is up."""
        if (calls := self.study.history.calls(TUNE)) and self.failed == len(calls):
            self._give_up(calls, "All")
        if reason and is_spent(reason) and self._budget.has_room and self.options.stop_after:
            reason = None
        with self.study.store.change():
            self.study.store.set_facts(finished=self._stopping.conclude(reason))
        self._close()

    def _close(self) -> None:
        self._done = True
        if self._thread:
            self._thread.shutdown()

    def _give_up_if_broken(self) -> None:
        """Stop if the first runs all failed, and on more than one instance."""
        if self._has_worked:
            return
        history, opening, instances = self.study.history, [], set()
        for run in in_starting_order(list(self._latest.values()), history):
            self._has_worked = run.ended and not is_error(run)
            if not is_error(run) or (self._may_retry(run) and not self._costs.runs):
                return
            opening.append(run)
            instances.add(run.instance)
            enough = len(opening) >= self.options.give_up_after
            if enough and len(instances) >= min(2, len(history.train)):
                if is_broken(opening, self.options, self.study.scenario.space, self._budget.runs):
                    otherwise = ", or set give_up_after = 0 if so many failures are expected"
                    self._give_up(opening, "The first", otherwise)
                self._warn_of_failures(opening)

    def _warn_of_failures(self, runs: Sequence[Run]) -> None:
        if not self._has_warned_of_failures:
            self._has_warned_of_failures = True
            self.study.notify(
                f"The first {len(runs)} runs failed. More configurations are tried, in case only "
                "a part of the space works.\n" + self.study.history.describe_failure(runs[0])
            )

    def _pause_in_an_outage(self) -> None:
        if self._outage.evident:
            streak = self._outage.streak
            self._outage.forget_streak()
            raise WorkError(
                f"The last {len(streak)} runs all failed, even those like runs that worked before, "
                "so tuning has stopped to save the budget. Mend what the target needs and run the "
                "same command again, or set give_up_after = 0 if such failures are expected.\n"
                + self.study.history.describe_failure(streak[-1])
            )

    def _give_up(self, runs: Sequence[Run], which: str, otherwise: str = "") -> None:
        with self.study.store.change():
            self.study.store.set_facts(gave_up=True)
        raise WorkError(
            f"{which} {len(runs)} runs failed, so tuning has stopped. Fix the target and run the "
            f"same command again{otherwise}.\n" + self.study.history.describe_failure(runs[0])
        )

    def _owns(self, run: Run) -> bool:
        return run.purpose == TUNE

    def _ended(self, run: Run) -> None:
        self._budget.charge(run, self.study.history.instance(run.instance).group)
        self._outage.note(run)
        if self._capping:
            self._capping.note(run)

    def _cutoff(self, run: Run) -> float | None:
        if not self._capping or not self._last:
            return self.options.cutoff
        return self._capping.bound(run, self._last.elites)

    def progress(self) -> Progress:
        last, history = self._last, self.study.history
        timed = self.options.stop_after and self._budget.has_room and not history.stopped_by
        return Progress(
            purpose=TUNE,
            ended=(ended := whole_runs(self._budget.ended)),
            total=ended if self._done else self._budget.runs,
            failed=self.failed,
            race=last.race if last else None,
            alive=len(last.alive) if last else None,
            best=history.config(last.best) if last else None,
            seconds_left=max(self._stopping.deadline.tuning_seconds_left, 0) if timed else None,
        )
