"""The figure of an ablation."""

from matplotlib.figure import Figure

from paretune.tuner.analysis.ablation import Ablation
from paretune.tuner.output.plotting import (
    BLUE,
    GREY,
    ORANGE,
    folded,
    name_rows,
    new_figure,
    percent_ticks,
    rows_height,
)


def ablation_figure(found: Ablation) -> Figure:
    """A waterfall: each bar starts where the steps before it had got to."""
    steps = found.steps[1:]
    names = [step.change for step in steps] or ["the best is the default"]
    figure = new_figure(8, 1.2 + rows_height(names, 0.36))
    axes, reached = figure.subplots(), 0.0
    as_shares = any(step.share is not None for step in steps)
    for place, step in enumerate(steps):
        size = step.share if as_shares else step.gain
        label = _step_label(size, as_shares)
        if step.failed:
            label += f", {step.failed} failed"
        size = size or 0.0
        axes.barh(place, size, left=reached, height=0.6, color=BLUE if size > 0 else ORANGE)
        end = max(reached, reached + size), place
        axes.annotate(label, end, (4, 0), textcoords="offset points", va="center", size=8)
        reached += size
        axes.vlines(reached, place - 0.3, place + 0.7, color=GREY, linewidth=0.6)
    name_rows(axes, names)
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    if as_shares:
        percent_ticks(axes.xaxis)
    gain = f"gain over the default in {found.runs.unit}"
    axes.set_xlabel(folded(f"share of the {gain}" if as_shares else gain, 50), parse_math=False)
    return figure


def _step_label(size: float | None, is_share: bool) -> str:
    if size is None:
        return "not measured"
    if is_share and round(size, 2) == 0:
        return "0%"
    return (f"{size:+.0%}" if is_share else f"{size:+z.3g}").replace("-", "−")
