"""A project as genes: the state of each risk."""

import math
from collections.abc import Sequence

import numpy as np

from paretune.algorithms.evolution import vega
from paretune.algorithms.evolution.kilic import kilic
from paretune.algorithms.evolution.model import AssignmentModel
from paretune.algorithms.evolution.objective_selection import ObjectiveSelection
from paretune.algorithms.evolution.population import budget_share
from paretune.algorithms.project_risk.improvement import Improver
from paretune.algorithms.project_risk.network import ProjectNetwork, evaluate, tables_of
from paretune.algorithms.project_risk.programme import Programme, time_unit
from paretune.algorithms.project_risk.solver import EXACT, HEURISTICS, LAST_POPULATION
from paretune.algorithms.structs import Array
from paretune.instances.project_risk import Project

_OF_THESIS = {"kilic": kilic, "vega-1": vega.by_best, "vega-2": vega.by_all}
_MEMBER_WORK = 3e3  # of offering one solution to the archive from Python

_FINEST_STEP = 1e-6  # of the makespan; a smaller step would be within HiGHS's tolerances
_LEAST_STEP = 1e-5  # in the programme's unit of time


class ProjectModel(AssignmentModel):
    instance: Project

    def set_up(self, selected: Sequence[int]) -> int:
        tables = tables_of(self.instance)
        self.domains = tables.domains
        self._network = ProjectNetwork(
            self.instance, ObjectiveSelection(selected, tables.bounds, self.budget)
        )
        return len(self.instance.risks)

    def evaluate(self, genes: Array, points: Array) -> None:
        evaluate(self._network, genes, points)

    def run(self) -> None:
        if self.config["algorithm"] == EXACT:
            self._constrain_makespan()
        elif self.config["improvement"] in HEURISTICS:
            with budget_share(self.budget, 1 - self.config["improvement_share"]):
                self._evolve()
            self._improve_front()
        else:
            self._evolve()

    def _evolve(self) -> None:
        """With `result = "last-population"`, the archive keeps only that population's front."""
        if self.config["result"] != LAST_POPULATION or self.config["algorithm"] not in _OF_THESIS:
            super().run()
            return
        population = _OF_THESIS[self.config["algorithm"]](self.search)
        self.archive.size = 0
        self.keep(population.genes[population.size :])
        self.budget.work += _MEMBER_WORK * population.size

    def _improve_front(self) -> None:
        """Apply the heuristic in random order, so a short budget favours no part of the front."""
        improve = Improver(self.instance, self._network, self.config["improvement"])
        front = self.random.generator.permutation(self.archive.members())
        for done, states in enumerate(front):
            if self.budget.used() >= 1 or (better := improve(states)) is None:
                self.note = f"The run ended after improving {done} of {len(front)} solutions."
                return
            self.keep(better[None])

    def _constrain_makespan(self) -> None:
        """The ε-constraint method (5.3.1): the cheapest states, under an ever tighter limit."""
        programme, limit = Programme(self.instance, self.budget), math.inf
        by_risk = np.split(self._network.delays, self.domains.starts[1:-1])
        shortest = self._makespan(np.array([delays.argmin() for delays in by_risk]))
        least = _LEAST_STEP * time_unit(self.instance)
        step = max(self.config["epsilon"], _FINEST_STEP * shortest, least)
        shortest += _FINEST_STEP / 10 * shortest  # so that rounding cannot make it infeasible
        while (states := programme.cheapest(limit)) is not None:
            makespan = min(self._makespan(states), limit)
            if makespan <= shortest or self.archive.objectives == 1:
                return
            limit = max(makespan - step, shortest)
        self.note = "The front is not exact: the run ended before it reached the shortest makespan."

    def _makespan(self, states: Array) -> float:
        """Keep a solution, and return its makespan whatever the chosen objectives are."""
        self.keep(states[None])
        return float(self._network.selection.values[1])
