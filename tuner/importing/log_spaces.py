"""The space of a log: checking the one that it declares, or inferring one from its values."""

from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np

from paretune.errors import InputError
from paretune.spaces.cube import Axis, naming
from paretune.spaces.expressions import Constant, Expression, Name, call, joined, one_of
from paretune.spaces.parameters import Choice, Int, Listed, Parameter, Real, changed
from paretune.spaces.scales import Scale
from paretune.spaces.space import Config, Space, check_parameter_count
from paretune.spaces.syntax import spell
from paretune.spaces.values import Floats, Mask, Value, identity, is_number

LOG_SCALE_RATIO = 100  # the least ratio of the bounds for which a log scale is considered


def in_space(
    space: Space, configs: Mapping[int, Config], place: str = "configuration"
) -> dict[int, Config]:
    """The configurations with values of the parameters' types, and without inactive parameters.

    This is `Space.check` for many at once. An error names the configuration as `place` and key.
    """
    typed = {}
    for key, config in configs.items():
        with naming(f"{place} {key}"):
            typed[key] = space.parse(config)
            for name, value in typed[key].items():
                with naming(f"parameter {name!r}"):
                    typed[key][name] = space.parameters[name].legal(value)

    def codes(axis: Axis, scale: Scale) -> Floats:
        name, code_of = axis.name, axis.parameter.code_of
        # An absent value gets any code, so that NaN in the result means inactive.
        return np.array([code_of(c[name]) if name in c else 0.0 for c in typed.values()])

    rows = space.cube.fill(len(typed), codes)
    active = {name: (~np.isnan(rows.columns[name])).tolist() for name in space.parameters}
    doubtful = ~rows.allowed | bool(space.cube.dependent)
    checked = {}
    for column, (key, config) in enumerate(typed.items()):
        names = [name for name in active if active[name][column]]
        checked[key] = {name: config[name] for name in names if name in config}
        if doubtful[column] or len(checked[key]) < len(names):
            with naming(f"{place} {key}"):
                space.check(checked[key])
    return checked


def declared_or_inferred(
    declared: Space, configs: Mapping[int, Config], notes: list[str]
) -> tuple[Space, dict[int, Config]]:
    """The log's own space if its configurations are all in it, or else an inferred one."""
    try:
        return declared, in_space(declared, configs)
    except InputError as error:
        notes.append(f"The log's space does not hold all of its runs ({first_sentence(error)}).")
    return inferred_space(configs, notes, declared.parameters)


def first_sentence(error: InputError) -> str:
    """An error's cause, without the fix that would apply to a user's own file."""
    return str(error).partition(". ")[0].removesuffix(".")


def inferred_space(
    configs: Mapping[int, Config], notes: list[str], known: Mapping[str, Parameter] | None = None
) -> tuple[Space, dict[int, Config]]:
    """The smallest simple space that holds the configurations, and those in its types.

    A domain in `known` is kept if it holds every value. A parameter that is sometimes absent gets
    a condition on other parameters, or else on a new one that says whether it was given.
    """
    rows = [dict(config) for config in configs.values()]
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_parameter_count(len(names))
    known = known or {}
    names.sort(key=lambda name: [*known, name].index(name))
    parameters: dict[str, Parameter] = {}
    guessed = []
    for name in names:
        values = [row[name] for row in rows if name in row]
        if name in known and _holds(known[name], values):
            parameters[name] = changed(known[name], when=None)
        else:
            with naming(f"parameter {name!r}"):
                parameters[name] = _domain(values).checked()
            guessed.append(name)
    if guessed:
        which = "parameters" if len(guessed) == len(names) else ", ".join(guessed)
        notes.append(f"The ranges and choices of {which} are inferred from the values in the runs.")
    present = {name: np.array([name in row for row in rows]) for name in names}
    domains = dict(parameters)
    conditional = [name for name in names if not present[name].all()]
    for name in conditional:
        when = _condition(name, domains, rows, present)
        if when is None:
            flag = f"{name}_given"
            while flag in parameters:
                flag += "_"
            notes.append(f"No condition explains when {name} has a value, so {flag} says it.")
            parameters[flag], when = Choice([False, True]), one_of(flag, [True])
            for row in rows:
                row[flag] = name in row
        parameters[name] = changed(parameters[name], when=spell(when))
    if conditional:
        notes.append(f"The conditions of {', '.join(conditional)} are inferred from the runs.")
    space = Space(parameters)
    return space, in_space(space, dict(zip(configs, rows, strict=True)))


def _holds(parameter: Parameter, values: Sequence[Value]) -> bool:
    if not isinstance(parameter, Listed) and parameter.dependent:
        return False
    try:
        for value in values:
            parameter.legal(parameter.parse(value))
    except InputError:
        return False
    return True


def _domain(values: Sequence[Value]) -> Parameter:
    distinct = list({identity(value): value for value in values}.values())
    numbers = [value for value in values if is_number(value)]
    if len(distinct) == 1 or len(numbers) < len(values):
        return Choice(sorted(distinct, key=str))
    low, high, middle = min(numbers), max(numbers), median(numbers)
    # The median is nearer to the geometric centre than to the arithmetic one, on a log scale.
    log = 0 < low <= high / LOG_SCALE_RATIO and middle**2 < (low * high) ** 0.5 * (low + high) / 2
    whole = all(isinstance(number, int) for number in numbers)
    return (Int if whole else Real)(low, high, log=log)


def _condition(
    child: str, domains: Mapping[str, Parameter], rows: Sequence[Config], present: dict[str, Mask]
) -> Expression | None:
    """Tests of other parameters that together hold exactly where the child has a value.

    A parent has a value in more rows than its child, so the conditions form no cycle.
    """
    wanted = present[child]
    tests = []
    for name, parameter in domains.items():
        if not present[name][wanted].all() or present[name].sum() == wanted.sum():
            continue
        if isinstance(parameter, Listed) or parameter.kind == "int":
            code_of, parse = parameter.code_of, parameter.parse
            codes = np.array([code_of(parse(row[name])) if name in row else np.nan for row in rows])
            tests += _tests_of(name, parameter, codes, wanted)
    chosen, holds = [], np.ones(len(rows), bool)
    while holds.sum() > wanted.sum():
        best = min(tests, key=lambda test: (holds & test[1]).sum(), default=None)
        if best is None or (holds & best[1]).sum() == holds.sum():
            return None
        chosen.append(best[0])
        holds &= best[1]
    return joined("and", chosen)


def _tests_of(
    name: str, parameter: Parameter, codes: Floats, wanted: Mask
) -> list[tuple[Expression, Mask]]:
    """The narrowest tests of one parameter that hold in the wanted rows, with where they hold."""
    seen = np.unique(codes[wanted])
    if isinstance(parameter, Listed):
        return [(one_of(name, map(parameter.value_of, seen)), np.isin(codes, seen))]
    low, high = int(seen[0]), int(seen[-1])
    return [
        (call(">=", Name(name), Constant(low)), codes >= low),
        (call("<=", Name(name), Constant(high)), codes <= high),
    ]
