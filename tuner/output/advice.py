"""Whether more tuning is worth its time, in words."""

from paretune.tuner.analysis.outlook import outlook
from paretune.tuner.analysis.tuning_log import TuningLog


def advice_sentences(log: TuningLog) -> list[str]:
    if (found := outlook(log)) is None:
        return []
    history, scorer = log.history, log.costs.scorer
    state = "is still improving" if found.improving else "has levelled off"
    more = "Doubling the budget" if history.finished else "Doubling the runs so far"
    if history.reused:
        more = f"A budget of {len(log.results):,} more runs"
    verb = "raise" if scorer.higher_is_better else "lower"
    gain, most = (f"{value:,.10g}" for value in (found.gain, found.gain_at_most))
    return [
        f"The study {state}. {more} is likely to {verb} the mean {scorer.measure} by about {gain}, "
        f"and unlikely to {verb} it by more than {most}."
    ]
