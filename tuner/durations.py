"""Lengths of time, as users write them and as messages give them."""

import re
from datetime import time, timedelta

_NUMBER = r"[0-9]+(?:\.[0-9]*)?|\.[0-9]+"
_PART = re.compile(rf"({_NUMBER}) *([a-z]+) *")
_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9])")
_UNITS = {
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
}
_RULE = 'should be a number of seconds, or a duration such as "90s", "45min", "1h30m" or "2d"'


def parse_duration(value: object) -> object:
    """Seconds from a text or a `timedelta`. Any other value is returned as it is.

    >>> parse_duration("1h30m"), parse_duration("1-00:00:30")
    (5400.0, 86430.0)
    """
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, time):  # TOML reads an unquoted 04:00:00 as a time of day
        value = value.isoformat()
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if re.fullmatch(rf"(?:{_NUMBER})(?:e[-+]?[0-9]+)?", text):
        return float(text)
    if clock := _CLOCK.fullmatch(text):  # as batch systems write a wall time
        amounts = zip(clock.groups("0"), "dhms", strict=True)
        return sum(float(amount) * _UNITS[unit] for amount, unit in amounts)
    parts = _PART.findall(text)
    sizes = [_UNITS.get(unit, 0) for _, unit in parts]
    if not parts or _PART.sub("", text) or 0 in sizes or sizes != sorted(set(sizes), reverse=True):
        raise ValueError(_RULE)
    return sum(float(amount) * size for (amount, _), size in zip(parts, sizes, strict=True))


def duration_text(seconds: float) -> str:
    """A duration as text, with at most two units.

    >>> [duration_text(seconds) for seconds in (2.54, 90, 7200, 100_000)]
    ['2.5 s', '1 min 30 s', '2 h', '27 h 47 min']
    """
    if seconds < 59.5:
        return f"{seconds:.2g} s" if seconds >= 0.01 else "0 s"
    units = ("min", "s") if seconds < 3599.5 else ("h", "min")
    large, small = divmod(round(seconds if units[1] == "s" else seconds / 60), 60)
    return f"{large:,} {units[0]}" + (f" {small} {units[1]}" if small else "")
