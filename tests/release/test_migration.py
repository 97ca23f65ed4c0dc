"""The first change rewrites a study of format 1, completely or not at all."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import paretune
from paretune.tuner.history import integrity, schema
from paretune.tuner.history.reading import read_study
from paretune.tuner.history.store import Store
from tests.release.archives import unpack

DIES = """
import os, pathlib
from paretune.tuner.history.store import Store

store = Store(pathlib.Path("study"))
store._connection.execute("PRAGMA cache_size = 1")  # so that the pages reach the file
with store.change():
    os._exit(9)
"""


def version():
    with closing(sqlite3.connect("study/study.sqlite")) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def contents():
    history = read_study("study")
    history.revision = 0
    return schema.rows_from(history)


def migrate():
    with closing(Store(Path("study"))) as store, store.change():
        pass


def test_a_kill_during_the_migration_leaves_format_1():
    unpack("killed")
    before, data = contents(), Path("study/study.sqlite").read_bytes()
    assert subprocess.run([sys.executable, "-c", DIES], check=False).returncode == 9
    assert Path("study/study.sqlite").read_bytes() != data
    assert (contents(), version()) == (before, 1)
    migrate()
    assert (contents(), version()) == (before, 2)


def test_an_error_during_the_migration_leaves_format_1(monkeypatch):
    unpack("function")
    before, checksum = contents(), integrity.checksum

    def full_disk(table, rows):
        if table == "decisions":
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorcode = sqlite3.SQLITE_FULL
            raise error
        return checksum(table, rows)

    with closing(Store(Path("study"))) as store:
        with monkeypatch.context() as patch:
            patch.setattr(integrity, "checksum", full_disk)
            with pytest.raises(paretune.WorkError, match="disk is full"), store.change():
                pass
        assert (contents(), version()) == (before, 1)
        with store.change():
            pass
    assert (contents(), version()) == (before, 2)


def test_the_shorter_runs_are_taken_in_once_and_their_folders_can_go():
    unpack("anytime")
    before, nested = contents(), list(Path("study").glob("work-*"))
    shorter = sum(len(read_study(folder).runs) for folder in nested)
    assert sum(run.effort is not None for run in read_study("study").runs) == shorter > 0
    migrate()
    assert (contents(), version()) == (before, 2)
    for folder in nested:
        shutil.rmtree(folder)
    assert contents() == before
