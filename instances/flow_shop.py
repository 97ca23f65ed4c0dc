"""The flow shop as a `Problem`: its files, and names like `flow-shop:50x20:1-100` and `ta051`."""

import re

from paretune.instances import taillard
from paretune.instances.features import ratio, variation
from paretune.instances.flow_shop_data import CELL_LIMIT, FlowShop, generate
from paretune.instances.flow_shop_files import LAYOUTS, read, write
from paretune.instances.generating import NUMBER, parse_name, span
from paretune.instances.problem import Problem

__all__ = ["PROBLEM", "FlowShop", "generate"]

_TAILLARD = re.compile(f"ta{NUMBER}(?:-(?:ta)?{NUMBER})?")
_EXAMPLES = "flow-shop:30x10:77 or flow-shop:50x20:1-100"


def _named(name: str) -> list[FlowShop] | None:
    """The instances that the name stands for, or None if it is not a flow shop's."""
    if found := _TAILLARD.fullmatch(name.strip().lower()):
        return [taillard.instance(number) for number in span(name, found[1], found[2])]
    request = parse_name(name, "flow-shop:JOBSxMACHINES:SEEDS", _EXAMPLES, CELL_LIMIT)
    if request is None:
        return None
    jobs, machines = request.sizes
    return [generate(jobs, machines, seed) for seed in request.seeds]


def _features(shop: FlowShop) -> dict[str, float]:
    """The horizon is the largest load of a machine, plus a mean time on each other machine."""
    times = shop.times
    loads = times.sum(axis=0)
    horizon = loads.max() + (shop.machines - 1) * times.mean()
    return {
        "jobs": float(shop.jobs),
        "machines": float(shop.machines),
        "jobs_per_machine": shop.jobs / shop.machines,
        "time_variation": variation(times),
        "job_variation": variation(times.sum(axis=1)),
        "bottleneck": ratio(loads.max(), loads.mean()),
        "due_date_share": 0.0 if shop.due_dates is None else ratio(shop.due_dates.mean(), horizon),
    }


PROBLEM = Problem(
    name="flow-shop", named=_named, read=read, write=write, layouts=LAYOUTS, features=_features
)
