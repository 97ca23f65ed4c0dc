"""What matters near the best configuration, in the words that the terminal and the report share."""

from typing import NamedTuple

from paretune.spaces.space import Value
from paretune.tuner.analysis.sensitivity import Sensitivity
from paretune.tuner.wording import listed

NEAR_BEST_TITLE = "The loss from changing one parameter of the best configuration"
YES, NO, UNCERTAIN = "yes", "no", "uncertain"


class NearBestRow(NamedTuple):
    parameter: str
    value: Value  # in the best configuration
    loss: float  # the mean over the parameter's other values
    low: float
    high: float
    matters: str
    as_good_as_best: str


def near_best_rows(found: Sensitivity) -> list[NearBestRow]:
    """The largest loss first. A parameter matters if one of its values is surely worse."""
    rows = []
    for row in found.parameters:
        if found.margin and (effect := row.effect) and (loss := effect.loss_if_changed):
            matters = YES if effect.worse else NO if effect.all_good else UNCERTAIN
            value = found.best[row.name]
            rows.append(NearBestRow(row.name, value, *loss, matters, row.good_text))
    return sorted(rows, key=lambda row: -row.loss)


def near_best_sentences(found: Sensitivity) -> list[str]:
    if not (rows := near_best_rows(found)):
        return []
    matter, free, unsure = (
        [row.parameter for row in rows if row.matters == kind] for kind in (YES, NO, UNCERTAIN)
    )
    if not matter:
        sentences = ["Near the best configuration, no parameter is shown to matter."]
    elif len(matter) == 1:
        sentences = [f"Near the best configuration, {listed(matter)} matters."]
    else:
        sentences = [f"Near the best configuration, these matter, most first: {listed(matter)}."]
    if unsure:
        sentences.append(f"For {listed(unsure)}, the runs leave this uncertain.")
    if free:
        sentences.append(f"Any value is as good as the best for {listed(free)}.")
    return [" ".join(sentences)]


def margin_sentence(found: Sensitivity) -> str:
    return (
        f"A value is as good as the best if it loses at most {found.margin:.3g} in {found.unit}, "
        "with a probability of 95%."
    )
