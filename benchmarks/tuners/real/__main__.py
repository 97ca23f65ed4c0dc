"""python -m benchmarks.tuners.real: compare tuners on real solvers. See README.md beside this."""

import argparse
import itertools
import json
import multiprocessing
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.tuners.outside import installed
from benchmarks.tuners.peers import PEERS, SHORT_RUN_PEERS
from benchmarks.tuners.real import catalogue, results, tables
from benchmarks.tuners.real.tuning import EXTRAS, TuningJob, carry_out
from benchmarks.tuners.scenario import default
from benchmarks.tuners.summary import OURS

_judge: results.Judge  # each process has its own


def _seeds(text: str) -> range:
    first, _, last = text.partition("-")
    if not (seeds := range(int(first), int(last or first) + 1)):
        raise ValueError(text)
    return seeds


def _keyword(text: str) -> tuple[str, Any]:
    name, value = text.split("=", 1)
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(function: Any) -> argparse.ArgumentParser:
        made = commands.add_parser(function.__name__, help=function.__doc__)
        made.set_defaults(function=function)
        made.add_argument("files", nargs="*", type=Path, help="results, beside the stored ones")
        made.add_argument("--scenarios", nargs="+", choices=catalogue.SCENARIOS, metavar="NAME")
        made.add_argument("--set-aside", action="store_true", help="include those set aside")
        return made

    running = command(run)
    running.add_argument("--out", type=Path, required=True, help="the CSV file to add to")
    running.add_argument(
        "--tuners", nargs="+", choices=[OURS, *PEERS, *SHORT_RUN_PEERS], default=[OURS]
    )
    running.add_argument("--label", default=OURS, help="the name of this variant of paretune")
    running.add_argument("--budgets", nargs="+", type=int, default=[500])
    running.add_argument("--seeds", type=_seeds, default=range(1, 11), help="such as 1-10")
    running.add_argument(
        "--set",
        nargs="+",
        type=_keyword,
        default=[],
        metavar="KEY=JSON",
        help="keywords for paretune.tune",
    )
    running.add_argument("--use", nargs="+", choices=EXTRAS, default=[], help="give paretune these")
    running.add_argument("--processes", type=int, default=1)
    showing = command(summary)
    showing.add_argument("--labels", nargs="+", metavar="LABEL[@BUDGET]", help="default: all")
    showing.add_argument(
        "--against",
        nargs="+",
        default=[],
        metavar="LABEL[@BUDGET]",
        help="print only the paired differences from these",
    )
    showing.add_argument("--seeds", type=_seeds)
    command(reference)
    command(store).add_argument("--labels", nargs="+", required=True)
    return parser


def _scenarios(given: argparse.Namespace) -> list[str]:
    allowed = catalogue.SCENARIOS if given.set_aside else catalogue.DEVELOPMENT
    if refused := set(given.scenarios or ()) - set(allowed):
        raise SystemExit(f"Set aside for judging: {', '.join(sorted(refused))}. Add --set-aside.")
    return list(dict.fromkeys(given.scenarios or allowed))


def _runnable(names: list[str]) -> Iterator[str]:
    for name in names:
        if need := catalogue.lacking(name):
            print(f"{name} is left out, because it needs {need}.", file=sys.stderr)
        else:
            yield name


def _rows(given: argparse.Namespace, *more: Path) -> Any:
    if absent := [path for path in given.files if not path.exists()]:
        raise SystemExit(f"{absent[0]} does not exist.")
    rows = results.read([results.STORED, *given.files, *more])
    return rows[rows.scenario.isin(_scenarios(given))]


def _options(tuning: TuningJob) -> str:
    options = {**tuning.keywords, **dict.fromkeys(tuning.extras, True)}
    return json.dumps(options, sort_keys=True) if options else ""


def _start(paths: list[Path]) -> None:
    global _judge
    _judge = results.Judge(results.read(paths))


def _finish(tuning: TuningJob, out: Path) -> bool:
    """Tune, test and store. The line that is printed has no loss, which may be set aside."""
    title = f"{tuning.scenario} {tuning.label}@{tuning.budget} seed {tuning.seed}"
    _judge.check_unchanged(tuning.scenario)
    try:
        best, used = carry_out(tuning)
    except Exception:
        print(f"{title} failed:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
        return False
    key = {name: getattr(tuning, name) for name in results.KEY}
    results.append(
        out, key | used | _judge.verdict(tuning.scenario, best) | {"options": _options(tuning)}
    )
    print(f"{title}: {used['runs']} runs, {used['cpu_seconds']} s of CPU", flush=True)
    return True


def run(given: argparse.Namespace) -> None:
    """Carry out the tunings that no file has yet, seed by seed."""
    if absent := [tuner for tuner in given.tuners if not installed(tuner)]:
        raise SystemExit(f"{absent[0]} is not installed. README.md says how it is found.")
    if (
        given.label in (*PEERS, *SHORT_RUN_PEERS, results.DEFAULT, results.BEST_SEEN)
        or "@" in given.label
    ):
        raise SystemExit(f"The label {given.label} is taken, or has an @. Choose another.")
    rows, names = _rows(given, given.out), list(_runnable(_scenarios(given)))
    done, missing = set(rows[results.KEY].itertuples(index=False, name=None)), []
    for seed, name, budget, tuner in itertools.product(
        given.seeds, names, given.budgets, given.tuners
    ):
        tuning = TuningJob(name, tuner, tuner, budget, seed)
        if tuner == OURS:
            tuning = TuningJob(name, tuner, given.label, budget, seed, dict(given.set), given.use)
            if set(rows.options[rows.label == given.label]) - {_options(tuning)}:
                raise SystemExit(
                    f"{given.label} has results with other options. Give a new --label."
                )
        if (name, tuning.label, budget, seed) not in done:
            missing.append(tuning)
    paths = [results.REFERENCE, results.STORED, *given.files, given.out]
    if given.processes == 1:
        _start(paths)
        finished = [_finish(tuning, given.out) for tuning in missing]
    else:
        context = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(given.processes, context, _start, (paths,)) as pool:
            finished = list(pool.map(_finish, missing, itertools.repeat(given.out)))
    if not all(finished):
        raise SystemExit(f"{finished.count(False)} of {len(finished)} tunings failed.")


def summary(given: argparse.Namespace) -> None:
    """Print gain missed, or its paired differences between labels."""
    rows = tables.judged(_rows(given), results.read([results.REFERENCE]))
    if given.seeds:
        rows = rows[rows.seed.isin(given.seeds)]
    known = sorted(set(rows.name))

    def named(labels: list[str]) -> list[str]:
        names = [label if "@" in label else f"{label}@500" for label in labels]
        if unknown := [name for name in names if name not in known]:
            raise SystemExit(f"{unknown[0]} has no results here. These have: {', '.join(known)}.")
        return names

    names, scenarios = named(given.labels or known), _scenarios(given)
    if not names:
        raise SystemExit("There are no results for these scenarios and seeds.")
    if not given.against:
        print(tables.overview(rows, scenarios, names))
    for first, second in itertools.product(names, named(given.against)):
        if first != second:
            print(tables.differences(rows, scenarios, first, second), end="\n\n")


def reference(given: argparse.Namespace) -> None:
    """Add the defaults and the best seen that reference.csv lacks. Its rows never change."""
    rows, fixed = _rows(given), results.read([results.REFERENCE])
    present, judge = set(zip(fixed.scenario, fixed.label, strict=True)), results.Judge(rows)
    for name in _runnable(_scenarios(given)):
        key = {"scenario": name, "budget": 0, "seed": 0}
        if (name, results.DEFAULT) not in present:
            verdict = judge.verdict(name, default(catalogue.make(name).parameters))
            results.append(results.REFERENCE, key | verdict | {"label": results.DEFAULT})
        if (name, results.BEST_SEEN) not in present and name in set(rows.scenario):
            best = rows[rows.scenario == name].sort_values("loss").iloc[0]
            found = {"label": results.BEST_SEEN, "loss": best.loss, "config": best.config}
            results.append(results.REFERENCE, key | found)


def store(given: argparse.Namespace) -> None:
    """Copy the results with the given labels into results.csv."""
    rows, stored = _rows(given), results.read([results.STORED])
    present = set(stored[results.KEY].itertuples(index=False, name=None))
    for row in rows[rows.label.isin(given.labels)].to_dict("records"):
        if tuple(row[name] for name in results.KEY) not in present:
            results.append(results.STORED, row)


def main(arguments: list[str] | None = None) -> None:
    given = _parser().parse_args(arguments)
    given.function(given)


if __name__ == "__main__":
    main()
