"""`instances show` and `instances generate`."""

import os
import re
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from paretune.errors import InputError
from paretune.tuner.cli.printing import JsonFlag, notice, print_json, print_table, say
from paretune.tuner.wording import counted

app = typer.Typer(help="Show and generate problem instances.", no_args_is_help=True)


@app.command()
def show(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE|NAME", help="A file, a folder, or a name like ta051-ta060."),
    ],
    layout: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="machine-rows, job-rows, pairs or liefooghe."),
    ] = None,
    problem: Annotated[
        str | None, typer.Option(metavar="NAME", help="The kind of instance, such as flow-shop.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the instances of a file or a name. For a single one, its data is printed too."""
    from paretune.instances import catalogue
    from paretune.textfiles import files_below

    sources = [*map(str, files_below(Path(source)))] if os.path.isdir(source) else [source]
    if not sources:
        raise InputError(f"{source}: this folder holds no files. Check the path.")
    with warnings.catch_warnings(record=True) as remarks:
        instances = [one for part in sources for one in catalogue.load(part, problem, layout)]
    for remark in remarks:
        notice(str(remark.message))
    described = [{"name": instance.name} | instance.describe() for instance in instances]
    if as_json:
        print_json(described)
        return
    keys = list(dict.fromkeys(key for one in described for key in one))
    print_table(keys, ([_brief(one.get(key)) for key in keys] for one in described))
    if len(described) == 1:
        _print_rows(described[0])


def _brief(value: object) -> object:
    if isinstance(value, list):
        inner = f" x {len(value[0])}" if value and isinstance(value[0], list) else ""
        return f"{len(value)}{inner} values"
    return "none" if value is None else value


def _print_rows(described: dict[str, Any]) -> None:
    """Everything that has one entry for each job, as one table."""
    jobs = described.get("jobs")
    lists = {k: v for k, v in described.items() if isinstance(v, list) and len(v) == jobs}
    if lists:
        rows = enumerate(zip(*map(_column, lists.values()), strict=True))
        say()
        print_table(["job", *lists], ([job, *row] for job, row in rows))


def _column(values: list[Any]) -> list[Any]:
    if not isinstance(values[0], list):
        return values
    width = max((len(str(item)) for row in values for item in row), default=0)
    return [" ".join(str(item).rjust(width) for item in row) for row in values]


@app.command()
def generate(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="Such as flow-shop:50x20:1-100 or ta051-ta060.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
    as_json: JsonFlag = False,
) -> None:
    """Write one file for each instance of a name. A different file is never overwritten."""
    from paretune.instances import catalogue

    paths = {
        out / (re.sub(r"[^\w.-]", "_", instance.name) + ".txt"): (instance, text.encode())
        for instance, text in catalogue.written(name)
    }
    try:
        for path, (_, data) in paths.items():
            if path.exists() and path.read_bytes() != data:
                raise InputError(f"{path} exists with other content. Name another folder.")
        out.mkdir(parents=True, exist_ok=True)
        for path, (_, data) in paths.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{out}: cannot write ({error.strerror}). Name another folder.") from None
    if as_json:
        print_json([one.describe() | {"file": str(path)} for path, (one, _) in paths.items()])
    else:
        say(f"Wrote {counted(len(paths), 'file')} to {out}.")
