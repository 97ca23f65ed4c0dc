"""Numbers in a table of configurations, where a point or a comma may mark decimals or thousands."""

import re
from collections.abc import Sequence

from paretune.errors import InputError
from paretune.spaces.parameters import Listed, Parameter
from paretune.spaces.space import Space
from paretune.spaces.values import Config, number_in, warn

_SPACES = " '\u2019\u2009\u202f"  # these mark thousands beside either decimal mark


def readings(cell: str) -> dict[str, str]:
    """For each decimal mark with which the cell is a number, that number in plain notation.

    >>> readings("12.000"), readings("0,500"), readings("1,200.5")
    ({'.': '12.000', ',': '12000'}, {',': '0.500'}, {'.': '1200.5'})
    """
    found = {}
    for decimal, other in ".,", ",.":
        whole, mark, fraction = cell.partition(decimal)
        groups = rf"[-+]?[1-9][0-9]{{0,2}}([{other}{_SPACES}])[0-9]{{3}}(\1[0-9]{{3}})*"
        if grouped := re.fullmatch(groups, whole):
            whole = whole.replace(grouped[1], "")
        text = f"{whole}.{fraction}" if mark else whole
        if other not in whole + fraction and number_in(text) is not None:
            found[decimal] = text
    return found


def normalise_numbers(
    rows: Sequence[tuple[str, Config]], space: Space, *, usually_point: bool
) -> None:
    """Rewrite the numbers in the rows in plain notation, or refuse one that has two meanings.

    `usually_point` says that this kind of file has decimal points unless its cells show otherwise.
    """
    cells = [
        (place, row, name, found)
        for place, row in rows
        for name in row
        if name in space.parameters
        if (found := _readings_for(space.parameters[name], row[name]))
    ]
    marks = {mark for *_, found in cells if len(found) == 1 for mark in found}
    file_mark = next(iter(marks)) if len(marks) == 1 else None
    ambiguous = []
    for place, row, name, found in cells:
        if len(set(found.values())) == 1:
            row[name] = next(iter(found.values()))
        else:
            legal = {mark for mark, text in found.items() if is_legal(space.parameters[name], text)}
            ambiguous.append((place, row, name, found, legal))
    # A cell that is legal with only one decimal mark shows which mark the other cells have.
    implied = {mark for *_, legal in ambiguous if len(legal) == 1 for mark in legal}
    warned = set()
    for place, row, name, found, legal in ambiguous:
        cell, parameter = row[name], space.parameters[name]
        usual = usually_point and "." in cell and parameter.kind == "real"
        if file_mark:
            mark = file_mark
        elif usual and ("," not in implied or len(legal) < 2):
            mark = "."
        elif len(legal) == 1:
            (mark,) = legal
        elif not legal:
            continue  # the space reports that the value is not allowed
        elif len(implied) == 1 and not marks and not usual:
            (mark,) = implied
        else:
            raise _two_meanings(place, name, cell)
        row[name] = found[mark]
        may_surprise = cell.endswith("000") if mark in cell else not file_mark
        if may_surprise and is_legal(parameter, row[name]) and name not in warned:
            warned.add(name)
            warn(f"{place}: {name} is {cell}, which is read as {float(row[name]):g}.")


def _two_meanings(place: str, name: str, cell: str) -> InputError:
    small, large = f"{float(cell.replace(',', '.')):g}", re.sub("[.,]", "", cell)
    clear = small if cell.endswith("0") else f"{small}0"
    return InputError(
        f"{place}: {name} is {cell}, which could be {small} or {large}. "
        f"Write {large} without a mark, or {clear}."
    )


def _readings_for(parameter: Parameter, cell: str) -> dict[str, str]:
    """The readings of a cell, or none if it is the text of a listed value or resembles none."""
    found = readings(cell)
    if isinstance(parameter, Listed) and (
        cell in parameter.by_text or not any(is_legal(parameter, t) for t in found.values())
    ):
        return {}
    return found


def is_legal(parameter: Parameter, text: str) -> bool:
    """Whether the text stands for a value of the parameter."""
    try:
        parameter.legal(parameter.parse(text))
    except InputError:
        return False
    return True
