"""What the rest of paretune needs to know about a kind of instance."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol


class Instance(Protocol):
    """One problem to solve. Instances are immutable and can be pickled."""

    @property
    def name(self) -> str:
        """A generator name, or a file's name with `#k` if the file holds several."""

    def describe(self) -> dict[str, Any]:
        """All of the data as JSON values: what `instances show` prints and a study hashes."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A kind of instance: how it is named, read and written."""

    name: str
    #: The instances that a name such as `ta051` or `flow-shop:50x20:1-100` stands for, or None
    #: if the name is not one of this problem's.
    named: Callable[[str], list[Any] | None] = lambda name: None
    #: Every instance in a file. The second argument forces a layout.
    read: Callable[[Path, str | None], list[Any]]
    #: An instance as the text of a file that `read` accepts.
    write: Callable[[Any], str] | None = None
    #: The layouts that `read` can be forced to. `file#layout` forces one too.
    layouts: tuple[str, ...] = ()
    #: Finite numbers that describe an instance, from which a selector chooses a configuration.
    #: They are cheap to compute, and every instance of the problem has the same names.
    features: Callable[[Any], dict[str, float]] = lambda instance: {}
