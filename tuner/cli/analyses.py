"""`ablation`, `sweep` and `compare`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.errors import InputError
from paretune.tuner.cli.flags import (
    ClusterFileFlag,
    ClusterFlag,
    SchedulerFlag,
    SeedFlag,
    StudyArgument,
    WorkersFlag,
)
from paretune.tuner.cli.presentation import FormatFlag, PaperFlag, PlotFlag, Presentation, TableFlag
from paretune.tuner.cli.printing import JsonFlag, notice
from paretune.tuner.cli.tune import chosen_workers

if TYPE_CHECKING:
    from paretune.tuner.analysis.experiments.setup import RunSetup
    from paretune.tuner.analysis.experiments.source import AnalysisSource

Command = Callable[..., None]

SourceArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, example:NAME, or a study's folder."),
]
MovedFlag = Annotated[
    str | None,
    typer.Option("--scenario", metavar="FILE", help="A study's scenario, if it has moved."),
]
OutFlag = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Store and resume here. Default: the study, if any."),
]
OnFlag = Annotated[
    str | None, typer.Option("--on", metavar="SET", help="The instances: train or test.")
]
RepeatsFlag = Annotated[
    int | None,
    typer.Option(
        "--repeats", min=1, metavar="N", help="Runs on each instance, with different seeds."
    ),
]
MaxInstancesFlag = Annotated[
    int | None,
    typer.Option("--max-instances", min=1, metavar="N", help="Use only N, spread over the set."),
]
DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="State the number of runs, and stop.")]

_SWEEP_TABLES = {"one-at-a-time": ("effects",), "factorial": ("anova", "effects")}


@dataclass(frozen=True, kw_only=True)
class Shared:
    """The flags of all commands that run an analysis."""

    scenario: MovedFlag = None
    on: OnFlag = None
    repeats: RepeatsFlag = None
    max_instances: MaxInstancesFlag = None
    out: OutFlag = None
    workers: WorkersFlag = None
    scheduler: SchedulerFlag = None
    cluster: ClusterFlag = None
    cluster_file: ClusterFileFlag = None
    dry_run: DryRunFlag = False
    table: TableFlag = None
    format: FormatFlag = "text"
    plot: PlotFlag = None
    paper: PaperFlag = None
    as_json: JsonFlag = False

    def presentation(self, *tables: str) -> Presentation:
        known = (*tables, "scores", "configurations")
        return Presentation(known, self.table, self.format, self.plot, self.as_json, self.paper)


def with_shared_flags(without: Sequence[str] = ()) -> Callable[[Command], Command]:
    """Typer sees each field of `Shared` as a flag, and the command gets them first, as one."""
    shared = {
        name: one for name, one in signature(Shared).parameters.items() if name not in without
    }

    def decorated(command: Command) -> Command:
        @wraps(command)
        def gathered(**given: Any) -> None:
            command(Shared(**{name: given.pop(name) for name in shared}), **given)

        _, *own = signature(command).parameters.values()
        flags = [*own, *shared.values()]
        gathered.__dict__["__signature__"] = Signature(flags)
        gathered.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return gathered

    return decorated


@with_shared_flags()
def ablation(
    flags: Shared,
    folder: StudyArgument,
    simplest: Annotated[
        bool,
        typer.Option("--simplest", help="Find the fewest changes that are as good as the best."),
    ] = False,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Of the gain, for --simplest to give up. Default: 0.1."),
    ] = None,
) -> None:
    """Show each change's share of the gain over the default.

    It runs on the test instances if there are any. Tables: steps, by_instance, parameters,
    scores, configurations. With --simplest: changes, means, scores, configurations.
    """
    from paretune.tuner.analysis_api.ablation import run_ablation
    from paretune.tuner.output.result import load_study

    if simplest and flags.plot:
        raise InputError("--simplest has no plot. Remove --plot.")
    tables = ("changes", "means") if simplest else ("steps", "by_instance", "parameters")
    shown = flags.presentation(*tables)
    with _run_setup("ablation", load_study(folder), flags) as setup:
        shown.show(result := run_ablation(setup, simplest, tolerance))
    if "steps" in result.tables and len(result.tables["steps"].rows) > 3:
        notice("With --simplest, ablation finds the fewest changes that are as good as the best.")


@with_shared_flags()
def sweep(
    flags: Shared,
    source: SourceArgument,
    design: Annotated[
        str, typer.Option(metavar="NAME", help="one-at-a-time, factorial, sobol or morris.")
    ] = "one-at-a-time",
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=A,B,...]", help="A parameter to vary; repeat it. Default: all."
        ),
    ] = None,
    levels: Annotated[
        int | None, typer.Option(metavar="N", help="Values of each number. Default: 5, 3 or 4.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", help="Sobol samples or Morris trajectories. Default: 64 or 10."),
    ] = None,
    around: Annotated[
        str | None,
        typer.Option(metavar="CONFIG", help="The centre. Default: a study's best, or the default."),
    ] = None,
    seed: SeedFlag = None,
) -> None:
    """Run a designed experiment on the parameters.

    It runs on the training instances. Tables: effects, anova or indices; parameters, scores,
    configurations.
    """
    from paretune.tuner.analysis_api.sweep import Sweep

    shown = flags.presentation(*_SWEEP_TABLES.get(design, ("indices",)), "parameters")
    plan = Sweep(design=design, vary=_factors(vary), levels=levels, samples=samples, around=around)
    with _run_setup("sweep", source, flags, seed) as setup:
        shown.show(plan.run(setup))


@with_shared_flags()
def compare(
    flags: Shared,
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="A scenario file, example:NAME, or a study's folder. Or the first NAME=STUDY.",
        ),
    ],
    configs: Annotated[
        list[str],
        typer.Argument(
            metavar="CONFIG...",
            help="Files, studies, default, best, published, tuned, or changes such as "
            "rate=0.3,size=20. NAME=CONFIG names one.",
        ),
    ],
    anytime: Annotated[
        int | None,
        typer.Option(metavar="N", help="Quality at N efforts, each half of the one before."),
    ] = None,
    plot_instance: Annotated[
        str | None, typer.Option(metavar="NAME", help="The instance whose fronts are plotted.")
    ] = None,
    seed: SeedFlag = None,
) -> None:
    """Rank configurations, and test their differences. All get the same instances and seeds.

    With no scenario, `compare a=STUDY b=STUDY` runs each study's winner on its own target.

    It runs on the test instances if there are any. Tables: ranking, pairs, classes, fronts,
    anytime, by_instance, parameters, scores, configurations.
    """
    from paretune.tuner.analysis.experiments.named_configurations import is_labelled
    from paretune.tuner.analysis_api.compare import compare_winners, run_comparison

    shown = flags.presentation(
        "ranking", "pairs", "classes", "fronts", "anytime", "by_instance", "parameters"
    )
    if not is_labelled(source):
        with _run_setup("compare", source, flags, seed) as setup:
            shown.show(run_comparison(setup, configs, anytime, plot_instance))
        return
    with resumable(flags.out or "its own study"):
        found = compare_winners(
            [source, *configs],
            lambda source, repeats: flagged_setup(
                "compare", source, replace(flags, repeats=repeats)
            ),
            repeats=flags.repeats,
            seed=seed,
            plot_instance=plot_instance,
            unused={"--anytime": anytime, "--scenario": flags.scenario},
        )
    shown.show(found)


def _factors(flags: list[str] | None) -> dict[str, list[str] | None] | None:
    """`a,b` names two parameters, and `a=1,2` one with its values."""
    factors: dict[str, list[str] | None] = {}
    for flag in flags or ():
        names, equals, values = flag.partition("=")
        for name in [names] if equals else names.split(","):
            if name.strip() in factors:
                raise InputError(f"--vary names {name!r} twice. Give its values as {name}=A,B.")
            factors[name.strip()] = _values(values) if equals else None
    return factors or None


def _values(text: str) -> list[str]:
    """The values between commas. A comma inside the brackets of a tuple separates nothing."""
    values: list[str] = []
    for part in text.split(","):
        last = values[-1].lstrip() if values else ""
        if last.startswith(("[", "(")) and sum(map(last.count, "[(")) > sum(map(last.count, "])")):
            values[-1] += f",{part}"
        else:
            values.append(part)
    return [value.strip() for value in values]


@contextmanager
def _run_setup(
    purpose: str, source: object, flags: Shared, seed: int | None = None
) -> Iterator["RunSetup"]:
    from paretune.tuner.analysis.experiments.source import find_source

    setup = flagged_setup(
        purpose, find_source(source, {"scenario": flags.scenario, "seed": seed}), flags
    )
    with resumable(setup.folder):
        yield setup


def flagged_setup(purpose: str, source: "AnalysisSource", flags: Shared) -> "RunSetup":
    from paretune.tuner.analysis.experiments.setup import RunSetup
    from paretune.tuner.api import driving

    folder = flags.out or source.folder
    where = flags.workers, flags.scheduler, flags.cluster, flags.cluster_file
    return RunSetup(
        source=source,
        purpose=purpose,
        driving=driving,
        workers=chosen_workers(source.scenario, folder, *where),
        out=flags.out,
        on=flags.on,
        repeats=flags.repeats,
        max_instances=flags.max_instances,
        progress=True,
        dry_run=flags.dry_run,
    )


@contextmanager
def resumable(store: Path | str | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        kept = f"Every finished run is in {store}. Run the same command to go on."
        notice(f"\n{kept if store else 'Nothing was stored. To resume next time, add --out.'}")
        raise
