"""Which columns of a table of configurations hold remarks, and which are misspelt parameters."""

from collections.abc import Collection, Sequence

from paretune.errors import InputError, closest_word, did_you_mean
from paretune.spaces.formats.table_numbers import is_legal, readings
from paretune.spaces.space import Space

_REMARK_NAMES = ("remark", "note", "comment", "description", "name", "label", "id", "source")
_BLANK = ("", "NA")


def check_remarks(name: str, cells: Sequence[str], header: Collection[str], space: Space) -> None:
    """Refuse a column whose name is not a parameter's, unless it clearly holds remarks."""
    cells = [cell for cell in cells if cell not in _BLANK]
    meant = closest_word(name, space.parameters)
    fitting = [
        other
        for other, parameter in space.parameters.items()
        if other not in header and cells
        if all(is_legal(parameter, cell) for cell in cells)
    ]
    if name.lower().removesuffix("s") in _REMARK_NAMES:
        is_remark = meant not in fitting
    else:
        only_numbers = bool(cells) and all(map(readings, cells))
        is_remark = meant is None and not fitting and not only_numbers
    if not is_remark or not any(other in space.parameters for other in header):
        raise InputError(
            f"there is no parameter {name!r:.80}. {did_you_mean(name, space.parameters)} "
            "If the column holds remarks, name it 'remarks'."
        )
