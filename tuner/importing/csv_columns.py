"""Which columns of a table of runs are parameters, and what the others mean."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from paretune.errors import InputError, did_you_mean

#: For each role, the names that its column may have. An earlier name wins.
ROLES = {
    "value": "cost score value values_0 objective result loss quality fitness makespan error",
    "instance": "instance instance_name instance_id inst problem dataset data_set benchmark file",
    "seed": "seed random_seed repetition replicate replication repeat rep",
    "status": "status runstatus state",
    "seconds": "seconds time runtime run_time elapsed wall_time duration cpu_time",
    "configuration": "configuration config configuration_id config_id",
    "purpose": "purpose",
    "race": "race",
    "effort": "effort fidelity",
    "started": "started",
    "ended": "ended",
    "detail": "detail remark remarks note notes comment comments",
}
_IGNORED = "attempt front source id run run_id number trial index date timestamp host hostname"
_PARAMETER_PREFIX = re.compile(r"params?_|config/")  # paretune, Optuna, scikit-learn and Ray Tune
_MEASURE_PREFIX = "measures_"
_UNIT = re.compile(r"[(\[](.*)[)\]]$")
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_SECONDS_IN |= {"m": 60, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}


@dataclass(frozen=True, kw_only=True)
class RunColumns:
    """Positions of columns, from 0."""

    measure: str  # the name of what is tuned
    roles: dict[str, int]
    parameters: dict[str, int]
    measures: dict[str, int] = field(default_factory=dict)
    time_unit: float = 1  # in seconds
    notes: list[str] = field(default_factory=list)  # what was guessed or left out, for the user


def _word(name: str) -> str:
    """A column's name in lower case, without a unit in brackets, and with `_` between words."""
    return re.sub(r"[\s.-]+", "_", _UNIT.sub("", name).strip().lower())


def is_header(cells: Sequence[str], measure: str | None) -> bool:
    """Whether a row names the column of results."""
    if measure is not None:
        wanted = {_word(measure), _MEASURE_PREFIX + _word(measure)}
    else:
        wanted = {*ROLES["value"].split(), *ROLES["seconds"].split()}
    return sum(map(bool, cells)) > 1 and not wanted.isdisjoint(map(_word, cells))


def run_columns(header: Sequence[str], measure: str | None, known: Collection[str]) -> RunColumns:
    """`known` has the parameters of the user's space file, or is empty."""
    for column, name in enumerate(header):
        if name and name in header[:column]:
            raise InputError(f"the column {name!r} appears twice. Remove or rename one.")
    free = {column: name for column, name in enumerate(header) if name}
    parameters = _named_parameters(free, known)
    free = {column: name for column, name in free.items() if column not in parameters.values()}
    roles: dict[str, int] = {}
    for role, names in ROLES.items():
        wanted = names.split()
        if role == "value" and measure is not None:
            wanted = [_word(measure), _MEASURE_PREFIX + _word(measure)]
        found = [column for word in wanted for column in free if _word(free[column]) == word]
        if found:
            roles[role] = found[0]
            del free[found[0]]
    if "value" not in roles and (measure is not None or "seconds" not in roles):
        raise InputError("no column holds the results. Name that column with --measure.")
    roles.setdefault("value", roles.get("seconds", 0))
    measures, rest = {}, {}
    results = {*ROLES["value"].split(), *ROLES["seconds"].split()}
    for column, name in free.items():
        if name.startswith(_MEASURE_PREFIX) or _word(name) in results:
            measures[name.removeprefix(_MEASURE_PREFIX)] = column
        elif _word(name) not in _IGNORED.split() and not name.startswith("Unnamed: "):
            rest[name] = column
    if not parameters and not rest:
        raise InputError("no column holds a parameter. Add a column for each parameter.")
    deciding = header[roles["value"]].removeprefix(_MEASURE_PREFIX)
    notes = []
    rivals = [name for name in free.values() if _word(name) in ROLES["value"].split()]
    if rivals and measure is None:
        notes.append(
            f"The column {deciding} decides, and not {rivals[0]}. Choose another with --measure."
        )
    if not parameters:
        labels = [header[roles["configuration"]]] if "configuration" in roles else []
        others = [name for name in free.values() if name not in rest]
        notes.append(_guess_note(deciding, list(rest), labels + others))
    elif rest:
        notes.append(f"These columns are not used: {', '.join(rest)}.")
    unit = _UNIT.search(header[roles["seconds"]]) if "seconds" in roles else None
    return RunColumns(
        measure=deciding,
        roles=roles,
        parameters=parameters or rest,
        measures=measures,
        time_unit=_SECONDS_IN.get(unit[1].strip().lower(), 1) if unit else 1,
        notes=notes,
    )


def _guess_note(result: str, parameters: Sequence[str], others: Sequence[str]) -> str:
    """A parameter may have a name such as `loss` or `index`, so the others are named too."""
    note = f"The result is the column {result}. These columns are taken as parameters: "
    note += f"{', '.join(parameters)}. "
    if others:
        note += f"These are not: {', '.join(others)}. "
    return note + "If that is wrong, give the space with --space."


def _named_parameters(header: dict[int, str], known: Collection[str]) -> dict[str, int]:
    """The columns that have a prefix such as `params_`, or the name of a known parameter."""
    prefixed = {
        name[start.end() :]: column
        for column, name in header.items()
        if (start := _PARAMETER_PREFIX.match(name)) and name not in known
    }
    if not known:
        return prefixed
    for name in prefixed.keys() - set(known):
        raise InputError(f"the space has no parameter {name!r}. {did_you_mean(name, known)}")
    any_case = {name.lower(): name for name in known}
    plain = {
        name if name in known else any_case[name.lower()]: column
        for column, name in header.items()
        if name.lower() in any_case
    }
    if not plain and not prefixed:
        raise InputError(
            "no column is a parameter of the space. Check that the files belong together."
        )
    return plain | prefixed
