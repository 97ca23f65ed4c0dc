"""Turning a scenario's keys, from a file or from Python, into a checked `Scenario`."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from paretune.algorithms import components, registry
from paretune.algorithms.requirements import require_numba
from paretune.algorithms.solver import CHARGES, Goal, Solver
from paretune.errors import InputError
from paretune.spaces.configurations import read_configurations
from paretune.spaces.formats.registry import load_space
from paretune.spaces.space import Config, Space
from paretune.textfiles import StrPath
from paretune.tuner.options import OTHER_KEYS, Options, Role, parse_options
from paretune.tuner.running.targets.builtin import SolverTarget
from paretune.tuner.running.targets.command import CommandTarget
from paretune.tuner.running.targets.function import FileFunctionTarget, FunctionTarget
from paretune.tuner.running.watchdog import watchdog
from paretune.tuner.running.working_folder import restoring_working_folder
from paretune.tuner.scenario.features import FeatureSource, portfolio_notices
from paretune.tuner.scenario.fingerprint import digest
from paretune.tuner.scenario.instance_sets import InstanceFinder, StudyInstance, as_given
from paretune.tuner.scenario.scenario import DescribedTarget, Scenario

FRESH_SEEDS = "fresh-seeds"
_TARGET_KEYS = ("solver", "python", "command")
_SPACE_KEYS = ("parameters", "forbidden")
_ONLY_WITH = {"solver": Role.FOR_SOLVER, "command": Role.FOR_COMMAND}


@dataclass(frozen=True, kw_only=True)
class Assembly:
    """A scenario's keys and where they came from. `scenario` checks them and builds the result."""

    keys: Mapping[str, Any]
    added: Collection[str] = ()  # the keys that a flag gives and the file does not
    directory: Path  # where relative paths start
    source: Path | None = None  # the scenario file; None for a call from Python
    #: The prefix that locates a key in an error message.
    place: Callable[[str], str] = lambda key: ""
    #: The function or solver object that was passed in Python. None if a key names the target.
    given: Callable[..., object] | Solver | None = None
    needs_target: bool = True

    def scenario(self) -> Scenario:
        options, solver = self._options_and_solver()
        space = self._space(options, solver)
        target = self._target(options, space, solver)
        train = self._instances("train", solver)
        fresh = isinstance(test := self.keys.get("test"), str) and test == FRESH_SEEDS
        tests = train if fresh else self._instances("test", solver)
        features, notices = None, []
        if options.selects_by_features:
            with self._about("features"), restoring_working_folder():
                problem = solver.problem if solver else None
                features = FeatureSource(self.keys.get("features"), self.directory, problem)
                both = features.added_to([*train, *([] if fresh else tests)])
            train = both[: len(train)]
            tests, notices = train if fresh else both[len(train) :], [*features.notices]
        elif self.keys.get("features") is not None:
            notices.append("`features` has no effect without a number above 1 as `portfolio`.")
        with self._about("portfolio" if features is None else "features"):
            notices += portfolio_notices(options, train, tests)
        with self._about("initial"):
            initial = tuple(self._initial(self.keys.get("initial"), space))
        if isinstance(target, CommandTarget):
            notices = [*target.omissions(len(train)), *notices]
        if solver and isinstance(target, SolverTarget):
            notices += components.name_notices(solver.space(options.objectives))
            notices += components.fairness_notices(space, target.goal)
        with self._about(""):
            return Scenario(
                options=options,
                space=space,
                target=target,
                train=train,
                test=tests,
                initial=initial,
                features=features,
                narrowing=self._narrowing() if options.solver else None,
                source=self.source,
                notices=(*self._misplaced_keys(), *notices),
            )

    def _options_and_solver(self) -> tuple[Options, Solver | None]:
        """A built-in solver fills in `objectives` if the scenario leaves them out."""
        keys = {key: value for key, value in self.keys.items() if key not in OTHER_KEYS}
        options = parse_options(keys, self.place)
        if (solver := self._solver(options)) is None:
            return options, None
        with self._about("objectives"):
            chosen = registry.choose_objectives(solver, options.objectives or None)
        return parse_options(keys | {"objectives": chosen}, self.place), solver

    def _path(self, name: StrPath) -> Path:
        return self.directory / os.path.expanduser(name)

    @contextmanager
    def _about(self, key: str) -> Iterator[None]:
        """Begin the message of an InputError with this key and its line in the file.

        If the key is empty, the line is that of a key or a parameter among the first four words.
        """
        try:
            yield
        except InputError as error:
            text = str(error)
            label = "" if not key or text.startswith(key) else f"{key}: "
            table = self.keys.get("parameters")
            known = {*self.keys, *(table if isinstance(table, Mapping) else ())} - {"space"}
            word = key or next((w for w in re.findall(r"[\w-]+", text)[:4] if w in known), "")
            raise InputError(f"{self.place(word)}{label}{text}") from None

    def _solver(self, options: Options) -> Solver | None:
        named = [key for key in _TARGET_KEYS if getattr(options, key) is not None]
        if self.given is not None:
            named.insert(0, "solver" if isinstance(self.given, Solver) else "target")
        if len(named) > 1:
            both = " and ".join(f"`{key}`" for key in named)
            raise InputError(f"{self.place(named[-1])}{both} each name a target. Keep one.")
        if self.needs_target and not named:
            raise InputError(
                f"{self.place('')}there is nothing to tune. Name a target with "
                'solver = "flow-shop", python = "file.py:name" or command = "./solve ...".'
            )
        for owner, role in _ONLY_WITH.items():
            given = [key for key in Options.keys_with(role) if key in options.model_fields_set]
            if given and owner not in named:
                key = given[0]
                hint = " To stop slow runs, use `timeout`." if key == "seconds" else ""
                raise InputError(f"{self.place(key)}{key}: needs `{owner}`. Remove it.{hint}")
        with self._about("plugins"), restoring_working_folder():
            registry.load_plugins(self._plugins(options))
        if options.solver is None:
            return self.given if isinstance(self.given, Solver) else None
        with self._about("solver"):
            solver = registry.find_solver(options.solver)
            require_numba(solver)
        return solver

    def _plugins(self, options: Options) -> list[str]:
        return [os.path.abspath(self._path(plugin)) for plugin in options.plugins]

    def _space(self, options: Options, solver: Solver | None) -> Space:
        given, table = self.keys.get("space"), self.keys.get("parameters") or {}
        forbidden = self.keys.get("forbidden") or []
        forbidden = [forbidden] if isinstance(forbidden, str) else forbidden
        if not isinstance(table, Mapping):
            raise InputError(f"{self.place('parameters')}parameters: write a [parameters] table.")
        if not isinstance(forbidden, list | tuple):
            raise InputError(f"{self.place('forbidden')}forbidden: give a list of conditions.")
        with self._about("space"):
            base = self._given_space(given)
        with self._about(""):
            if solver:
                whole = solver.space(options.objectives)
                base = _within(whole, base) if base else whole
            if base is not None:
                return base.narrowed(table, forbidden) if table or forbidden else base
            if not table:
                raise InputError("there are no parameters. Add a [parameters] table or `space`.")
            return Space.from_tree({"parameters": table, "forbidden": list(forbidden)})

    def _narrowing(self) -> str:
        """A hash of the user's changes to a solver's space. Resuming compares it, not the space."""
        given = self._given_space(self.keys.get("space"))
        return digest([given and given.to_tree(), *map(self.keys.get, _SPACE_KEYS)])

    def _given_space(self, given: object) -> Space | None:
        if given is None or isinstance(given, Space):
            return given
        if isinstance(given, str | os.PathLike):
            return load_space(self._path(given))
        if isinstance(given, Mapping) and self.source is None:
            return Space(given)
        raise InputError(f"{given!r:.80} is neither a paretune.Space nor the path of a space file.")

    def _target(
        self, options: Options, space: Space, solver: Solver | None
    ) -> DescribedTarget | None:
        if solver:
            if not options.full_effort:
                raise InputError(
                    f"{self.place('solver')}a built-in solver needs a limit for each run. "
                    "Add work = 2e8 (reproducible) or seconds = 0.5."
                )
            work = None if options.seconds else options.full_effort
            goal = Goal(
                objectives=options.objectives, work=work, seconds=options.seconds, charges=CHARGES
            )
            return SolverTarget(options.solver or solver, goal, self._plugins(options))
        if options.python is not None:
            with self._about("python"), watchdog():
                function = FileFunctionTarget(
                    options.python, self.directory, effort=bool(options.effort)
                )
                function.check()
            return function
        if options.command is not None:
            with self._about("command"):
                return self._command(options, options.command, space)
        if not callable(self.given):
            return None
        given = FunctionTarget(self.given, effort=bool(options.effort))
        given.check()
        return given

    def _command(
        self, options: Options, template: str | Sequence[str], space: Space
    ) -> CommandTarget:
        command = CommandTarget(
            template,
            directory=self.directory,
            switches={
                name: f"--{name} " if parameter.switch is None else parameter.switch
                for name, parameter in space.parameters.items()
            },
            objectives=0 if options.measure == "time" else len(options.objectives) or 1,
            result_pattern=options.result_pattern,
            result_file=options.result_file,
            ok_status=options.ok_status,
            effort=bool(options.effort),
        )
        command.check()
        return command

    def _instances(self, key: str, solver: Solver | None) -> list[StudyInstance]:
        source = self.keys.get(key)
        if source is None and key == "train":
            raise InputError(
                f"{self.place(key)}train: is missing. Name the training instances"
                + (", above the [parameters] table." if self.source else ".")
            )
        if source is None:
            return []
        problem = solver.problem if solver else None
        finder = InstanceFinder(self.directory, problem, as_files=bool(self.keys.get("command")))
        with self._about(key):
            return finder.find(source) if self.source else _from_python(source, finder)

    def _initial(self, source: object, space: Space) -> Iterator[Config]:
        if isinstance(source, str | os.PathLike):
            yield from read_configurations(self._path(source), space)
        elif isinstance(source, Mapping):
            yield space.complete(source)
        elif isinstance(source, list | tuple):
            for item in source:
                yield from self._initial(item, space)
        elif source is not None:
            raise InputError(f"{source!r:.80} is neither a configuration nor a file's path.")

    def _misplaced_keys(self) -> Iterator[str]:
        """A notice for each scenario key that TOML has put into the table [parameters]."""
        for name, value in (self.keys.get("parameters") or {}).items():
            is_key = name in Options.model_fields or name in OTHER_KEYS
            in_file = name in self.keys and name not in self.added
            if is_key and not in_file and not isinstance(value, Mapping):
                yield (
                    f"`{name}` stands below [parameters], so it is a fixed parameter. "
                    "If it is meant as the scenario's key, move it above that line."
                )


def _from_python(source: object, finder: InstanceFinder) -> list[StudyInstance]:
    if hasattr(source, "columns"):  # iterating it would give the columns' names
        raise InputError('a table is not a list of instances. Give table.to_dict("records").')
    if isinstance(source, Mapping):  # classes by name
        for group, part in source.items():
            if not isinstance(part, Iterable | os.PathLike) or hasattr(part, "columns"):
                raise InputError(
                    f"a dictionary gives a list of instances for each class, but {group!r} has "
                    f"{part!r:.60}. For one instance under each name, give list(d.values())."
                )
        return [
            replace(instance, group=str(group))
            for group, part in source.items()
            for instance in _from_python(part, finder)
        ]
    if isinstance(source, set | frozenset) or not isinstance(source, Iterable | os.PathLike):
        raise InputError(f"{source!r:.80} is not a sequence of instances. Give a list.")
    if finder.problem or isinstance(source, str | os.PathLike):
        return finder.find(source)
    return as_given(source)


def _within(whole: Space, part: Space) -> Space:
    """A solver's space, narrowed to the user's space."""
    tree = part.to_tree()
    return whole.narrowed(tree["parameters"], tree.get("forbidden", ()))
