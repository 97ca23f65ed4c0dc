"""The flow shop as a `Problem`: its files, and names like `flow-shop:50x20:1-100` and `ta051`."""

import re

from paretune.instances import taillard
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


PROBLEM = Problem(name="flow-shop", named=_named, read=read, write=write, layouts=LAYOUTS)
