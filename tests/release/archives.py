"""Unpack what the release stored, and call the command line on it."""

import csv
import io
import json
import runpy
import signal
import sys
import tarfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

HERE = Path(__file__).resolve().parent
STUDIES = sorted(file.name.removesuffix(".tar.xz") for file in HERE.glob("stored/*.tar.xz"))
CONFIGURATION_FORMATS = ("json", "toml", "yaml", "csv", "args", "python", "irace")


def extract(archive, folder="."):
    with tarfile.open(HERE / archive) as opened:
        opened.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        opened.extractall(folder)


def unpack(name, folder="."):
    """Put a study and its inputs into the folder, and return what the release said about it."""
    extract(f"stored/{name}.tar.xz", folder)
    return json.loads(Path(folder, "expected/facts.json").read_text())


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def command(line):
    """The output of `python -m paretune LINE`, which must succeed. It runs in this process."""
    output, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in "12")
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with (
            mock.patch.object(sys, "argv", ["paretune", *line.split()]),
            mock.patch.dict("os.environ"),
            warnings.catch_warnings(),
            redirect_stdout(output),
            redirect_stderr(errors),
        ):
            runpy.run_module("paretune", run_name="__main__")
    except SystemExit as end:
        if end.code:
            raise AssertionError(f"paretune {line}\n{errors.buffer.getvalue().decode()}") from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return output.buffer.getvalue().decode()


def answer(line):
    return json.loads(command(f"{line} --json"))
