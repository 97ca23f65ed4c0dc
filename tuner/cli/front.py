"""`paretune front`: measure, compare and choose from fronts in files."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.errors import InputError
from paretune.tuner.cli.front_flags import (
    Choices,
    Columns,
    Decimal,
    Maximise,
    Runs,
    Seed,
    option,
    parse_number,
    parse_numbers,
    read_choices,
    read_files,
    split_list,
)
from paretune.tuner.cli.front_satisfice import satisfice
from paretune.tuner.cli.printing import JsonFlag, notice, print_json, print_table, say

if TYPE_CHECKING:
    from paretune.tuner.fronts.files import FrontFile

app = typer.Typer(help="Measure, compare and choose from Pareto fronts.", no_args_is_help=True)


_RANK = "Each objective's place in importance, 1 first; ties are allowed."
K = Annotated[int | None, option("The number of clusters; by default the best.", "N", "-k", "--k")]


@app.command()
def measure(
    files: Annotated[list[Path], typer.Argument(help="Fronts, all measured on one scale.")],
    measures: Annotated[
        list[str] | None, option("Measures, or 'all'; by default hv.", "A,B", "--measure")
    ] = None,
    reference: Annotated[
        str | None, option("The reference point in the file's units. hv is then unscaled.", "A,B")
    ] = None,
    no_scale: Annotated[bool, typer.Option("--no-scale", help="Use the raw values.")] = False,
    scale: Annotated[str, option("How to find the bounds.", "union|thesis|none")] = "union",
    bounds: Annotated[str | None, option("Your own bounds.", "LOW:HIGH,...")] = None,
    scaled_reference: Annotated[
        str | None, option("The reference point in scaled units; by default 1.1.", "A,B")
    ] = None,
    reference_front: Annotated[
        Path | None, option("The reference set; by default the union of all fronts.", "FILE")
    ] = None,
    rank: Annotated[str | None, option(f"For ICP and R2. {_RANK}", "A,B")] = None,
    columns: Columns = None,
    maximise: Maximise = None,
    runs: Runs = None,
    decimal: Decimal = None,
    json: JsonFlag = False,
) -> None:
    """Measure every front in the files."""
    from paretune.tuner.fronts import measuring
    from paretune.tuner.fronts.measures import MEASURES

    if no_scale and (bounds is not None or scale not in ("union", "none")):
        raise InputError("--no-scale contradicts --bounds and --scale. Keep one.")
    paths = [*files, reference_front] if reference_front else files
    tables = read_files(paths, columns, maximise, runs, decimal)
    names = split_list(",".join(measures or ["hv"]))
    results = measuring.measure(
        [front for table in tables[: len(files)] for front in table.fronts],
        [*MEASURES] if names == ["all"] else names,
        maximise=tables[0].maximise,
        scale="none" if no_scale else scale,
        bounds=_bounds(bounds),
        reference=parse_numbers("--reference", reference),
        scaled_reference=parse_numbers("--scaled-reference", scaled_reference),
        reference_front=tables[-1].points if reference_front else None,
        rank=parse_numbers("--rank", rank),
    )
    pairs = zip(files, tables, strict=False)
    labels = [label for path, table in pairs for label in _front_labels(path, table)]
    _print_measures([label | result for label, result in zip(labels, results, strict=True)], json)


def _front_labels(path: Path, table: FrontFile) -> Iterator[dict[str, Any]]:
    """The file, run and group of each front in a file. Runs count from 1 within each group."""
    runs: Counter[str] = Counter()
    for group in table.groups or [""] * len(table.fronts):
        runs[group] += 1
        yield {"file": str(path), "run": runs[group]} | ({"group": group} if table.groups else {})


def _print_measures(results: list[dict[str, Any]], json: bool) -> None:
    from paretune.tuner.fronts.measures import find_measure

    scales = results[0]["scale"]
    for name in filter(lambda name: find_measure(name).volume, scales):
        if scales[name].get("approximated"):
            notice(
                f"{name} is approximated for all fronts, because the exact hypervolume of so many "
                "points and objectives would take too long. The error is usually below 1% "
                "up to 10 objectives, but can pass 10% from 20 objectives."
            )
        if zeros := sum(result[name] == 0 for result in results):
            notice(
                f"{name} is 0 for {zeros} of {len(results)} fronts: no point of theirs beats the "
                f"reference point {_shown(scales[name]['reference'])} in every objective."
            )
    if json:
        return print_json(results)
    header = ["file", "run", *scales]
    if any("group" in result for result in results):
        header.insert(1, "group")
    print_table(header, ([result.get(key, "") for key in header] for result in results))
    return say("\n" + "\n".join(_remarks(results)))


def _remarks(results: list[dict[str, Any]]) -> Iterator[str]:
    """Sentences on the direction, scale and reference point of the measures."""
    from paretune.tuner.fronts.measures import find_measure

    remarks: dict[str, list[str]] = {}
    for name, scale in results[0]["scale"].items():
        facts = ["Higher is better" if find_measure(name).higher_is_better else "Lower is better"]
        if scale["scale"] == "none":
            facts.append("Raw values")
        else:
            box = "[1, 2]" if scale["scale"] == "thesis" else "[0, 1]"
            facts.append(f"Scaled to {box} from {_shown(scale['ideal'])}, {_shown(scale['nadir'])}")
        if "reference" in scale:
            facts.append(f"Reference point {_shown(scale['reference'])}")
        if error := max(result.get("error", {}).get(name, 0) for result in results):
            facts.append(f"Estimated to within {error:.2g}, at 99% confidence")
        for fact in facts:
            remarks.setdefault(fact, []).append(name)
    for fact, names in remarks.items():
        everything = len(names) == len(results[0]["scale"])
        yield f"{fact}." if everything else f"{fact}: {', '.join(names)}."


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(help="One solver's runs on an instance.")],
    second: Annotated[Path, typer.Argument(help="Another's runs on the same instance.")],
    plot: Annotated[
        Path | None, option("Draw the attainment differences (.png, .svg or .pdf).", "FILE")
    ] = None,
    surfaces: Annotated[Path | None, option("Draw the attainment surfaces.", "FILE")] = None,
    columns: Columns = None,
    maximise: Maximise = None,
    runs: Runs = None,
    decimal: Decimal = None,
    json: JsonFlag = False,
) -> None:
    """Say how often one solver's runs beat another's."""
    from paretune.tuner.fronts import comparing

    one, other = read_files([first, second], columns, maximise, runs, decimal)
    for path, table in ((first, one), (second, other)):
        if table.groups:
            raise InputError(
                f"{path}: it holds the fronts of several algorithms or instances, such as "
                f"{table.groups[0]!r} and {table.groups[-1]!r}, which one side would merge. Give "
                "each its own file, or use `paretune front measure`."
            )
    names = [first.name, second.name] if first.name != second.name else [str(first), str(second)]
    found = comparing.compare(one.fronts, other.fronts, maximise=one.maximise)
    if plot or surfaces:
        _draw(one, other, names, plot, surfaces)
    counts = [len(one.fronts), len(other.fronts)]
    if json:
        files = {"first": str(first), "second": str(second), "runs": counts}
        return print_json(files | dataclasses.asdict(found))
    rows = [
        (names[0], counts[0], f"{found.first_better:.1%}", f"{found.first_covers:.1%}"),
        (names[1], counts[1], f"{found.second_better:.1%}", f"{found.second_covers:.1%}"),
    ]
    print_table(["file", "runs", "better in", "covers of the other's points"], rows)
    return say(
        f"\nPairs of runs: {found.pairs}, of which {found.equal:.1%} are equal "
        f"and {found.incomparable:.1%} incomparable."
    )


def _draw(
    one: FrontFile, other: FrontFile, names: list[str], plot: Path | None, surfaces: Path | None
) -> None:
    from paretune.tuner.output import front_plots
    from paretune.tuner.output.saving import save_picture

    style: dict[str, Any] = {"objectives": one.objectives, "maximise": one.maximise}
    if plot:
        figure = front_plots.plot_attainment_difference(one.fronts, other.fronts, names, **style)
        save_picture(plot, figure)
    if surfaces:
        sides = dict(zip(names, (one.fronts, other.fronts), strict=True))
        save_picture(surfaces, front_plots.plot_attainment(sides, **style))


@app.command()
def prune(
    file: Choices,
    rank: Annotated[str, option(_RANK, "A,B")],
    free_ties: Annotated[
        bool, typer.Option("--free-ties", help="Let tied objectives weigh differently.")
    ] = False,
    within: Annotated[
        int | None, option("Prune within this cluster of `front cluster`.", "N", "--cluster")
    ] = None,
    k: K = None,
    samples: Annotated[int, option("Weights to try, for three or more objectives.", "N")] = 20_000,
    seed: Seed = 0,
    columns: Columns = None,
    maximise: Maximise = None,
    decimal: Decimal = None,
    json: JsonFlag = False,
) -> None:
    """Keep the points that win under ranked objectives."""
    from paretune.tuner.fronts import clustering, pruning

    table = read_choices(file, columns, maximise, decimal)
    among = None
    if within is not None:
        clusters = clustering.cluster(table.points, k, maximise=table.maximise, seed=seed)
        if not 1 <= within <= clusters.k:
            raise InputError(f"--cluster is {within}; choose from 1 to {clusters.k}.")
        among = clusters.members[within - 1]
    elif k is not None:
        raise InputError("-k needs --cluster, to say in which cluster to prune. Add it.")
    kept = pruning.prune(
        table.points,
        parse_numbers("--rank", rank),
        maximise=table.maximise,
        among=among,
        equal_ties=not free_ties,
        samples=samples,
        seed=seed,
    )
    if json:
        return print_json(_chosen(table, kept.rows) | {"shares": kept.shares})
    shares = [f"{share:.2%}" if share >= 1e-4 else "<0.01%" for share in kept.shares]
    return _print_points(table, kept.rows, {"wins": shares})


@app.command()
def cluster(
    file: Choices,
    k: K = None,
    rank: Annotated[
        str | None, option(f"Prune first, and cluster what is left. {_RANK}", "A,B")
    ] = None,
    seed: Seed = 0,
    columns: Columns = None,
    maximise: Maximise = None,
    decimal: Decimal = None,
    json: JsonFlag = False,
) -> None:
    """Group similar points, and show one of each group."""
    from paretune.tuner.fronts import clustering, pruning

    table = read_choices(file, columns, maximise, decimal)
    common: dict[str, Any] = {"maximise": table.maximise, "seed": seed}
    among = None
    if rank is not None:
        among = pruning.prune(table.points, parse_numbers("--rank", rank), **common).rows
    found = clustering.cluster(table.points, k, among=among, **common)
    if json:
        groups = {
            "k": found.k,
            "sizes": found.sizes,
            "members": [rows + 1 for rows in found.members],
            "silhouette": found.silhouettes.get(found.k),
            "silhouettes": found.silhouettes,
        }
        return print_json(_chosen(table, found.rows) | groups)
    _print_points(table, found.rows, {"cluster": range(1, found.k + 1), "size": found.sizes})
    widths = ", ".join(f"{count}: {width:.4f}" for count, width in found.silhouettes.items())
    return say(f"\nSilhouette by number of clusters: {widths or 'none for one cluster'}.")


app.command()(satisfice)


def _chosen(table: FrontFile, rows: Any) -> dict[str, Any]:
    labels = [table.labels[row] for row in rows]
    points = table.points[rows]
    chosen = {"objectives": table.objectives, "points": points, "rows": rows + 1, "labels": labels}
    return chosen | ({"configs": labels} if table.of_study else {})


def _print_points(table: FrontFile, rows: Any, more: dict[str, Sequence[object]]) -> None:
    columns = [*more.items(), ("point", rows + 1)]
    columns += zip(table.objectives, table.points[rows].T, strict=True)
    if table.of_study:
        from paretune.tuner.output.text import config_text

        columns.append(("configuration", [config_text(table.labels[row]) for row in rows]))
    elif any(table.labels[row] is not None for row in rows):
        columns.append(("label", [table.labels[row] for row in rows]))
    print_table([name for name, _ in columns], zip(*(cells for _, cells in columns), strict=True))


def _bounds(text: str | None) -> list[list[float]] | None:
    if text is None:
        return None
    if any(item.count(":") != 1 for item in split_list(text)):
        raise InputError(f"--bounds is {text!r}; give LOW:HIGH for each objective, as in 0:10,5:8.")
    return [[parse_number("--bounds", end) for end in item.split(":")] for item in split_list(text)]


def _shown(values: list[float] | None) -> str:
    return f"({', '.join(f'{value:.10g}' for value in values or ())})"
