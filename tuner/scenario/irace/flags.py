"""irace's command line: which option of the scenario each flag sets."""

import re
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from paretune.errors import InputError, closest_word
from paretune.tuner.scenario.irace.options import HONOURED, IGNORED

_WITHOUT_FLAG = ("instances", "testInstances", "targetRunnerData")
_IRREGULAR = {
    "scenarioFile": "--scenario",
    "testNbElites": "--test-num-elites",
    "nbIterations": "--iterations",
    "nbExperimentsPerIteration": "--experiments-per-iteration",
    "minNbSurvival": "--min-survival",
    "nbConfigurations": "--num-configurations",
}
#: The option that each flag sets. Most flags are the option's name with hyphens.
FLAGS = {
    _IRREGULAR.get(name) or "--" + re.sub("([A-Z])", r"-\1", name).lower(): name
    for name in (*HONOURED, *IGNORED, "recoveryFile", "mpi", "aclib")
    if name not in _WITHOUT_FLAG
}
ACTIONS = ("--check", "--init", "--help", "--version")
ONLY_TEST = "--only-test"
_SHORT = {"-s": "--scenario", "-p": "--parameter-file", "-l": "--log-file", "-e": "--elitist"}
_SHORT |= {"-q": "--quiet", "-c": "--check", "-i": "--init", "-h": "--help", "-v": "--version"}


@dataclass
class IraceFlags:
    options: dict[str, tuple[str, str]] = field(default_factory=dict)  # each one's flag and value
    actions: set[str] = field(default_factory=set)
    only_test: str | None = None


def parse_flags(words: Sequence[str], own: Collection[str] = ()) -> IraceFlags:
    """As in irace, the last of a repeated flag counts. `own` are paretune's flags, for hints.

    >>> parse_flags(["--max-time=60", "-s", "a.txt"]).options
    {'maxTime': ('--max-time', '60'), 'scenarioFile': ('--scenario', 'a.txt')}
    """
    found, rest = IraceFlags(), deque(words)
    known = [*FLAGS, *ACTIONS, ONLY_TEST]
    while rest:
        word = rest.popleft()
        flag, joined, value = word.partition("=")
        flag = _SHORT.get(flag, flag)
        if flag not in known:
            raise InputError(_unknown(word, [*known, *own]))
        if flag in ACTIONS:
            if joined:
                raise InputError(f"{flag} takes no value. Remove {joined + value!r:.80}.")
            found.actions.add(flag)
            continue
        if not joined:
            following = rest[0].partition("=")[0] if rest else None
            if following is not None and _SHORT.get(following, following) not in known:
                value = rest.popleft()
            elif flag == "--quiet":
                value = "1"
            else:
                raise InputError(f"{flag} needs a value. Add one; a switch takes 0 or 1.")
        if flag == ONLY_TEST:
            found.only_test = value
        else:
            found.options[FLAGS[flag]] = flag, value
    return found


def _unknown(word: str, known: Collection[str]) -> str:
    if not word.startswith("-"):
        return f"{word!r:.80} has no flag before it. Name a scenario file with --scenario."
    flag = word.partition("=")[0]
    by_option = {f"--{name}": flag for flag, name in FLAGS.items()}
    meant = by_option.get(flag) or closest_word(flag, known)
    hint = f"Did you mean {meant}?" if meant else "`paretune irace --help` lists them."
    return f"{flag!r:.80} is not a flag of irace. {hint}"
