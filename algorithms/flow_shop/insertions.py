"""Offering the neighbours that `try_insertions` has evaluated to an archive."""

from paretune.algorithms.archive import Archive, admit
from paretune.algorithms.compiling import inner
from paretune.algorithms.flow_shop import neighbours
from paretune.algorithms.flow_shop.shop import Shop
from paretune.algorithms.permutations import move
from paretune.algorithms.pointers import copy
from paretune.algorithms.structs import Array


@inner
def offer_insertion(
    shop: Shop, archive: Archive, order: Array, length: int, job: int, position: int
) -> None:
    """Offer the partial order of `length` jobs, with the job inserted before a position."""
    neighbours.read_point(shop, position, archive.candidate)
    slot = admit(archive)
    if slot >= 0:
        solution = archive.solutions[slot * shop.jobs :]
        copy(solution, order, shop.jobs)
        solution[length] = job
        move(solution, length, position)
