"""The loop that joins racing to running: read the awaited runs, decide, store, plan."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from paretune.errors import WorkError
from paretune.tuner.engine.broken_target import is_broken
from paretune.tuner.engine.budget import Budget
from paretune.tuner.engine.capping import Capping
from paretune.tuner.engine.evaluation import Evaluation
from paretune.tuner.engine.ledger import Ledger
from paretune.tuner.engine.outage import Outage
from paretune.tuner.engine.plan import has_separate_time, scorer_for
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.work import Progress, Work
from paretune.tuner.history.record import TUNE, Run, Step, StoredConfiguration
from paretune.tuner.history.status import Status
from paretune.tuner.racing.decision import Block, Decision
from paretune.tuner.racing.racer import Racer


class Tuning(Work):
    """Picks up from whatever the study holds. Stored decisions are read, never made again."""

    def __init__(self, study: Study, *, think_aside: bool = False) -> None:
        """With `think_aside`, decisions are made in a thread while runs go on starting."""
        super().__init__(study)
        record, options = study.record, self.options
        self._train = record.train
        self._racer = new_racer(study)
        self._ledger = Ledger(scorer_for(record, ()))
        self._budget = Budget(options)
        self._capping = None
        if options.capping and options.cutoff:
            self._capping = Capping(options.cutoff, separate_time=has_separate_time(record))
        self._blocks: list[Block] = []
        self._candidates = record.candidates()
        self._last: Decision | None = None
        self._thinker = ThreadPoolExecutor(1) if think_aside else None
        self._thought: Future[Decision] | None = None
        self._proven = not options.give_up_after
        self._has_warned_of_failures = False
        # A study in memory would be lost by a pause.
        patience = 2 * options.give_up_after if study.folder else 0
        self._outage = Outage(patience, len(self._train))
        self._done = False
        for step in record.steps:
            self._follow(step)
        self._resume([run for run in record.runs if run.purpose == TUNE])

    def _resume(self, runs: Sequence[Run]) -> None:
        for run in runs:
            self._ledger.plan(run)
            self._budget.planned += 1
            if run.ended:
                self.failed += run.failed
                self._ended(run)
        allowed = self.options.run_budget or len(runs)
        if len(runs) > max(allowed, self._budget.ended) and not self.study.record.finished:
            self.study.notify(
                f"{len(runs):,} runs were planned before the budget was lowered to {allowed:,}. "
                "They will be completed, so that the candidates can be compared, and no more made."
            )
        self._outage.forget_streak()
        self._enqueue([run for run in runs if not run.ended])
        if steps := self.study.record.steps:
            read = self._ledger.ended_unshown(steps[-1].read)
            self._ledger.show(read)
            self._proven |= not all(map(_is_error, read))

    def _follow(self, step: Step) -> None:
        self._racer.record(step.decision)
        self._blocks += step.decision.blocks
        self._ledger.assume_scales(step.scales)
        self._last = step.decision

    def _enqueue(self, runs: Sequence[Run]) -> None:
        self._queue.extend(self._in_starting_order(runs) if not self._ledger.shown else runs)

    def _in_starting_order(self, runs: Sequence[Run]) -> list[Run]:
        """The first step goes by diagonals, so its first runs span candidates and instances."""
        steps = self.study.record.steps
        opening = steps[0].decision.runs if steps else ()
        blocks = len({block for _, block in opening})

        def place(run: Run) -> tuple[int, int]:
            if (number := run.number or 0) >= len(opening):
                return blocks, 0
            candidate, block = opening[number]
            return (block - candidate) % blocks, candidate

        return sorted(runs, key=place)

    @property
    def done(self) -> bool:
        return self._done

    @property
    def thinking(self) -> bool:
        return self._thought is not None

    def advance(self) -> None:
        self._give_up_if_broken()
        self._pause_in_an_outage()
        while not self._done:
            if self._thought:
                if not self._thought.done():
                    return
                self._adopt(self._thought.result())
                self._thought = None
            elif self._last and self._last.finished and not self._has_more_budget(self._last):
                self._finish(self._last.finished)
            elif not self._read_awaited_runs():
                self._stop_if_out_of_seconds()
                return
            elif self._thinker:
                self._thought = self._thinker.submit(self._decide, self._racer_budget())
            else:
                self._adopt(self._decide(self._racer_budget()))

    def _racer_budget(self) -> int:
        return self._budget.runs - self._retries

    @property
    def _retries(self) -> int:
        return self._budget.planned - len(self._ledger.latest)

    def _has_more_budget(self, decision: Decision) -> bool:
        return self._budget.exceeds(decision.budget + self._retries)

    def _decide(self, budget: int) -> Decision:
        """The racer's next step, made smaller if that leaves runs for output that was lost."""
        decision, allowed = self._racer.decide(self._ledger, budget), budget
        while self._evaluation and decision.runs:
            lost = self._evaluation.lost(self._earlier_runs(decision))
            planned = len(self._ledger.latest) + len(decision.runs)
            if not lost or planned + len(lost) <= budget:
                break
            allowed = min(allowed, planned) - 1
            decision = replace(self._racer.decide(self._ledger, allowed), budget=budget)
        return decision

    def _read_awaited_runs(self) -> bool:
        """Show the racer what its next decision reads, unless some of that has yet to end."""
        ledger = self._ledger
        wave = ledger.wave(self._racer.awaits(), any_order=self.options.asynchronous)
        if wave is None:
            return False
        self._refuse(ledger.misfits(wave))
        if self._repeat([run for run in wave if self._may_retry(run)]):
            return False
        if self._evaluation and self._last:
            wave = list({run.id: run for run in (*self._earlier_runs(self._last), *wave)}.values())
            if not self._evaluate(self._evaluation, wave):
                return False
        ledger.show(wave)
        return True

    def _repeat(self, runs: Sequence[Run]) -> bool:
        """Plan these runs again, as far as the budget allows. False if none was planned."""
        again = runs[: self._budget.runs - self._budget.planned]
        if again:
            with self.study.store.change():
                for run in again:
                    self._ledger.plan(self._retry(run))
            self._budget.planned += len(again)
        return bool(again)

    def _earlier_runs(self, decision: Decision) -> Iterator[Run]:
        """The runs so far of a step's living candidates, on the blocks where the step has runs."""
        blocks, planned = {block for _, block in decision.runs}, self._racer.ledger.runs_of
        for candidate in decision.alive:
            runs = planned[candidate] if candidate < len(planned) else {}
            yield from (self._ledger.latest[runs[b]] for b in sorted(blocks) if b in runs)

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
                group = self.study.record.instance(run.instance).group
                self._budget.correct(run.seconds - seconds, group)
                self.failed += run.failed
        return True

    def _adopt(self, decision: Decision) -> None:
        store, ledger, planned = self.study.store, self._ledger, []
        with store.change():
            for config, origin in decision.newcomers:
                number = len(self._candidates)
                row = StoredConfiguration(config=config, origin=origin, candidate=number)
                self._candidates.append(store.add_configuration(row))
            step = Step(decision=decision, read=ledger.shown, scales=ledger.changed_scales())
            self._follow(store.add_step(step))
            for candidate, block in decision.runs:
                run = store.plan_run(
                    purpose=TUNE,
                    configuration=self._candidates[candidate],
                    instance=self._train[self._blocks[block].instance],
                    seed=int(self._blocks[block].seed),
                    race=decision.race,
                    number=len(ledger.latest),
                )
                ledger.plan(run)
                planned.append(run)
            store.set_facts(finished=None, columns=ledger.scorer.columns)
        self._budget.planned += len(planned)
        self._enqueue(planned)
        for notice in decision.notices:
            self.study.notify(notice)

    def _stop_if_out_of_seconds(self) -> None:
        """Runs that have not started stay planned, for a larger budget to pick up."""
        if self._budget.out_of_seconds:
            self._queue.clear()
            if not self.in_flight:
                self._finish("The budget of seconds is spent.")

    def _finish(self, reason: str) -> None:
        if self.failed == self._budget.ended:
            self._give_up(self.study.record.calls(TUNE), "All")
        with self.study.store.change():
            self.study.store.set_facts(finished=reason)
        self._done = True
        if self._thinker:
            self._thinker.shutdown()

    def _give_up_if_broken(self) -> None:
        """Stop if the first runs all failed, and on more than one instance."""
        if self._proven:
            return
        opening, instances = [], set()
        tuning = [run for run in self.study.record.runs if run.purpose == TUNE and run.attempt == 1]
        for run in self._in_starting_order(tuning):
            latest = self._ledger.latest[run.number or 0]
            self._proven = latest.ended and not _is_error(latest)
            if not _is_error(latest) or (self._may_retry(latest) and not self._ledger.shown):
                return
            opening.append(latest)
            instances.add(run.instance)
            enough = len(opening) >= self.options.give_up_after
            if enough and len(instances) >= min(2, len(self._train)):
                if is_broken(opening, self.options, self.study.scenario.space, self._budget.runs):
                    otherwise = ", or set give_up_after = 0 if so many failures are expected"
                    self._give_up(opening, "The first", otherwise)
                self._warn_of_failures(opening)

    def _warn_of_failures(self, runs: Sequence[Run]) -> None:
        if not self._has_warned_of_failures:
            self._has_warned_of_failures = True
            self.study.notify(
                f"The first {len(runs)} runs failed. More configurations are tried, in case only "
                "a part of the space works.\n" + self.study.record.describe_failure(runs[0])
            )

    def _pause_in_an_outage(self) -> None:
        if self._outage.evident:
            streak = self._outage.streak
            self._outage.forget_streak()
            raise WorkError(
                f"The last {len(streak)} runs all failed, even those like runs that worked before, "
                "so tuning has stopped to save the budget. Mend what the target needs and run the "
                "same command again, or set give_up_after = 0 if such failures are expected.\n"
                + self.study.record.describe_failure(streak[-1])
            )

    def _give_up(self, runs: Sequence[Run], which: str, otherwise: str = "") -> None:
        with self.study.store.change():
            self.study.store.set_facts(gave_up=True)
        raise WorkError(
            f"{which} {len(runs)} runs failed, so tuning has stopped. Fix the target and run the "
            f"same command again{otherwise}.\n" + self.study.record.describe_failure(runs[0])
        )

    def _owns(self, run: Run) -> bool:
        return run.purpose == TUNE

    def _ended(self, run: Run) -> None:
        self._budget.charge(run, self.study.record.instance(run.instance).group)
        self._outage.note(run)
        if self._capping:
            self._capping.note(run)

    def _cutoff(self, run: Run) -> float | None:
        if not self._capping or not self._last:
            return self.options.cutoff
        return self._capping.bound(run, [self._candidates[c] for c in self._last.elites])

    def progress(self) -> Progress:
        last, record = self._last, self.study.record
        return Progress(
            purpose=TUNE,
            ended=self._budget.ended,
            total=self._budget.ended if self._done else self._budget.runs,
            failed=self.failed,
            race=last.race if last else None,
            alive=len(last.alive) if last else None,
            best=record.config(self._candidates[last.best]) if last else None,
        )


def _is_error(run: Run) -> bool:
    """A target that rejects a configuration has worked, although the run has no result."""
    return run.failed and run.status != Status.REJECTED


def new_racer(study: Study) -> Racer:
    scenario, facts = study.scenario, study.record.facts
    # The stored classes, since one may be the name of a folder that has been renamed.
    classes = [study.record.instance(key).group for key in study.record.train]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(classes))}
    return Racer(
        scenario.space,
        len(scenario.train),
        scenario.race_settings(facts.get("inherited", ())),
        scenario.options.seed,
        groups=[numbers[name] for name in classes] if len(numbers) > 1 else None,
        prior=[(config, score) for config, score in facts.get("prior", ())],
    )
