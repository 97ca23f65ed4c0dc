"""The runs of `compare --anytime`. Each shorter limit has a study inside the study's folder."""

from pathlib import Path

from paretune.tuner.analysis.trials import Trials
from paretune.tuner.history.record import Record, Run, StoredInstance, config_key
from paretune.tuner.history.store import FILE_NAME, read_study
from paretune.tuner.options import Options

COMPARE = "compare"
_Cell = tuple[str, StoredInstance, int]  # a configuration's key, an instance and a seed


def limit_of(options: Options) -> tuple[str, float]:
    """The key that stops a solver's run, and its value."""
    return ("work", options.work) if options.work else ("seconds", options.seconds or 0.0)


def stop_folder(folder: Path, options: Options) -> Path:
    clock, limit = limit_of(options)
    return folder / f"{clock}-{limit:.15g}"


def stop_folders(folder: Path, options: Options) -> list[Path]:
    return sorted(file.parent for file in folder.glob(f"{limit_of(options)[0]}-*/{FILE_NAME}"))


def stored_stops(record: Record, folder: Path) -> dict[float, Trials]:
    """By limit, the longest first: the configurations and blocks that ran at every one of them."""
    shorter = map(read_study, stop_folders(folder, record.options))
    studies, common = [], set(_cells(record))
    for study in [record, *sorted(shorter, key=lambda one: -limit_of(one.options)[1])]:
        if shared := common & (cells := _cells(study)).keys():
            studies.append((study, cells))
            common = shared
    ordered = [cell for cell in _cells(record) if cell in common]
    configs = list(dict.fromkeys(key for key, _, _ in ordered))
    seeds: dict[StoredInstance, list[int]] = {}
    for key, instance, seed in ordered:
        if key == configs[0] and all((other, instance, seed) in common for other in configs):
            seeds.setdefault(instance, []).append(seed)
    if len(studies) < 2 or not seeds:
        return {}
    repeats = min(map(len, seeds.values()))
    return {
        limit_of(study.options)[1]: Trials.of(
            study,
            [[[cells[key, at, s] for s in seeds[at][:repeats]] for at in seeds] for key in configs],
        )
        for study, cells in studies
    }


def _cells(record: Record) -> dict[_Cell, Run]:
    return {
        (config_key(record.config(configuration)), record.instance(instance), seed): run
        for (configuration, instance, seed), run in record.results(COMPARE).items()
    }
