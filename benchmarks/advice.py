"""How often `show` is right about doubling the budget. `python -m benchmarks.advice`.

Each synthetic scenario is tuned, and its budget is then doubled three times. The true gain of each
doubling, from the scenario's exact mean cost, is compared with what was forecast before it.
"""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from itertools import pairwise, product
from statistics import fmean, median
from typing import Any

from scipy import stats

import paretune
from benchmarks.tuners import landscapes
from benchmarks.tuners.ours import space_of

FIRST_BUDGETS = (70, 100, 150)


def true_gain(name: str, scenario: landscapes.Landscape, before: Any, after: Any) -> float:
    """In the mean cost over the training instances."""
    unit = scenario.hardness.mean() * (4 if name == "categorical" else 1)
    return float((scenario.loss(before) - scenario.loss(after)) * scenario._range[1] * unit)


def doublings(name: str, variant: int) -> Iterator[dict[str, Any]]:
    scenario, first = landscapes.make(name, variant), FIRST_BUDGETS[variant % len(FIRST_BUDGETS)]
    given = scenario.run, space_of(scenario.parameters), range(len(scenario.features))
    with tempfile.TemporaryDirectory() as folder:
        summaries = [
            paretune.tune(*given, first * 2**k, variant, out=folder, report=False).summary()
            for k in range(4)
        ]
    for before, after in pairwise(summaries):
        gained = true_gain(name, scenario, before["best"], after["best"])
        yield {"name": name, "runs": before["runs"], "true": gained, **(before["outlook"] or {})}


def print_summary(every: list[dict[str, Any]]) -> None:
    rows = [row for row in every if "gain" in row]
    print(f"{len(every)} doublings, {len(rows)} with advice")
    for said, words in (True, "still improving"), (False, "levelled off"):
        own = [row for row in rows if row["improving"] == said]
        right = sum((row["true"] >= row["worthwhile"]) == said for row in own)
        print(f"{words}: right in {right} of {len(own)}")
    shares = [[row[key] / row["worthwhile"] for row in rows] for key in ("gain", "true")]
    ratios = [row["true"] / row["gain"] for row in rows if row["gain"]]
    print(f"worthwhile in truth: {fmean(share >= 1 for share in shares[1]):.0%}")
    print(f"at most the upper limit: {fmean(r['true'] <= r['gain_at_most'] for r in rows):.0%}")
    print(f"within a factor of 3: {fmean(1 / 3 <= ratio <= 3 for ratio in ratios):.0%}")
    print(f"no gain, or a loss: {fmean(ratio <= 0 for ratio in ratios):.0%}")
    print(f"median of true gain / forecast: {median(ratios):.2f}")
    print(f"rank correlation: {stats.spearmanr(*shares).statistic:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", type=int, nargs="+", default=range(10, 13))
    logging.getLogger("paretune").setLevel(logging.ERROR)
    rows = []
    for variant, name in product(parser.parse_args().variants, landscapes.NAMES):
        for row in doublings(name, variant):
            rows.append(row)
            print(row, flush=True)
    print_summary(rows)


if __name__ == "__main__":
    main()
