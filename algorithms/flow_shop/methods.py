"""The values of the parameter `algorithm`. Each leaves its result in the run's archive."""

from collections.abc import Callable
from dataclasses import replace

from paretune.algorithms.evolution.nsga2 import evolve
from paretune.algorithms.evolution.schemes import Search, run_scheme
from paretune.algorithms.flow_shop.encoding import Orders
from paretune.algorithms.flow_shop.mogls import mogls
from paretune.algorithms.flow_shop.mosa import mosa
from paretune.algorithms.flow_shop.pareto import component_wise_step, pareto_search
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.seeding import optimise, weighted_beams
from paretune.algorithms.flow_shop.space import UNTUNED
from paretune.algorithms.flow_shop.two_phase import published_share, two_phase_search
from paretune.algorithms.flow_shop.walkers import walk
from paretune.spaces.space import Config


def _iterated_greedy(run: FlowShopRun) -> None:
    optimise(run, run.objectives[0], until=1.0)


def _two_phase(run: FlowShopRun) -> None:
    if run.config["cw_step"]:
        two_phase_search(run, 1 - run.config["cw_share"])
        component_wise_step(run)
    else:
        two_phase_search(run, 1.0)


def _seed(run: FlowShopRun, share: float) -> None:
    alone = share * (1 - run.config["beams_share"]) if run.config["beams"] else share
    for k, objective in enumerate(run.objectives, 1):
        optimise(run, objective, until=alone * k / len(run.objectives))
    weighted_beams(run, share)


def _pareto(run: FlowShopRun) -> None:
    if run.config["seeding"] == "random":
        order = run.random.generator.permutation(run.instance.jobs)
        run.archive.add(run.shop.point_of(order), order)
    else:
        _seed(run, run.config["seeding_share"] if run.config["seeding"] == "ig" else 0.0)
    pareto_search(run)


def _walkers(run: FlowShopRun) -> None:
    seeding = run.config["seeding_share"]
    _seed(run, seeding)
    walk(run, seeding + (1 - seeding) * run.config["walk_share"])
    pareto_search(run)


def _hybrid(run: FlowShopRun) -> None:
    by_size = run.config["split"] == "by-size"
    two_phase_search(
        run, published_share(run.instance.jobs) if by_size else run.config["tpls_share"]
    )
    pareto_search(run)


def _nsga2(run: FlowShopRun) -> None:
    evolve(Orders(run), run.archive, run.random, run.config["population"])


def _scheme(run: FlowShopRun) -> None:
    def encode(config: Config) -> Orders:
        return Orders(replace(run, config=config), distinct=False)

    config = UNTUNED | run.config | {"algorithm": run.config["scheme"]}
    run_scheme(Search(config, run.archive, run.random, encode))


METHODS: dict[str, Callable[[FlowShopRun], None]] = {
    "ig": _iterated_greedy,
    "tpls": _two_phase,
    "pls": _pareto,
    "tp+pls": _hybrid,
    "walkers": _walkers,
    "mosa": mosa,
    "mogls": mogls,
    "nsga2": _nsga2,
    "scheme": _scheme,
}
