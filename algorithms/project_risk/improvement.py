"""Kılıç's three heuristics (4.3.2), which save money on the jobs off the critical path.

They differ in the durations from which those jobs start: the GA's (GAB), the shortest (FS), or the
optimum of a continuous model (CCDM). Each heuristic then repeatedly lengthens the job that saves
the most per unit of time and has enough slack. The makespan does not change.
"""

import numpy as np

from paretune.algorithms.compiling import kernel
from paretune.algorithms.pointers import pointer_to
from paretune.algorithms.project_risk.modes import NOISE, modes_of
from paretune.algorithms.project_risk.network import ProjectNetwork, apply_states, backward, forward
from paretune.algorithms.project_risk.programme import Programme
from paretune.algorithms.structs import Array, Struct
from paretune.instances.project_risk import Project

_CRITICAL = -1

_SETUP_WORK = 1e5
_SOLUTION_WORK = 4e4  # the calls from Python
_JOB_WORK = 6.0


class Slack(Struct):
    network: ProjectNetwork
    makespan: float
    starts: Array  # `starts`, `durations` and `earnings` are as in `Modes`
    durations: Array
    earnings: Array
    modes: Array  # by job, or _CRITICAL
    targets: Array  # by job: it starts from its longest mode that is no longer than this

    def __init__(self, project: Project, network: ProjectNetwork) -> None:
        modes = modes_of(project)
        super().__init__(
            network=network,
            makespan=0.0,
            starts=modes.starts,
            durations=modes.durations,
            earnings=modes.earnings,
            modes=np.zeros(project.jobs, np.int64),
            targets=np.zeros(project.jobs),
        )


class Improver:
    def __init__(self, project: Project, network: ProjectNetwork, heuristic: str) -> None:
        self._heuristic, self._network = heuristic, network
        self._slack, self._modes = Slack(project, network), modes_of(project)
        self._budget = network.selection.budget
        self._programme = Programme(project, self._budget) if heuristic == "ccdm" else None
        self._budget.work += _SETUP_WORK

    def __call__(self, states: Array) -> Array | None:
        """The states after the heuristic, or None if too little budget is left."""
        slack, owners = self._slack, self._network.owners
        _find_critical(slack, states)
        critical = slack.modes[owners] == _CRITICAL
        if self._programme:
            durations = self._programme.relaxed(slack.makespan, states, critical)
            if durations is None:
                return None
            slack.targets[:] = durations
        else:
            slack.targets[:] = self._network.durations if self._heuristic == "gab" else 0
        _expand(slack)
        self._budget.work += _SOLUTION_WORK
        chosen = self._modes.states[slack.modes[owners], self._modes.columns]
        return np.where(critical, states, chosen)


@kernel
def _find_critical(slack: Slack, states: Array) -> None:
    network = slack.network
    apply_states(network, pointer_to(states))
    slack.makespan = forward(network)
    backward(network, slack.makespan)
    for job in range(network.jobs):
        free = network.deadlines[job] - network.finishes[job] > NOISE * slack.makespan
        slack.modes[job] = slack.starts[job] if free else _CRITICAL


@kernel
def _expand(slack: Slack) -> None:
    network, modes, lengths = slack.network, slack.modes, slack.durations
    noise = NOISE * slack.makespan
    for job in range(network.jobs):
        if modes[job] != _CRITICAL:
            mode = modes[job]
            while slack.earnings[mode] > 0 and lengths[mode + 1] <= slack.targets[job] + noise:
                mode += 1
            modes[job], network.durations[job] = mode, lengths[mode]
    while True:
        forward(network)
        backward(network, slack.makespan)
        best, highest = -1, 0.0
        for job in range(network.jobs):
            mode, spare = modes[job], network.deadlines[job] - network.finishes[job] + noise
            earning = 0.0 if mode == _CRITICAL else slack.earnings[mode]
            if earning > highest and lengths[mode + 1] - lengths[mode] <= spare:
                best, highest = job, earning
        network.selection.budget.work += _JOB_WORK * network.jobs
        if best < 0:
            return
        modes[best] += 1
        network.durations[best] = lengths[modes[best]]
