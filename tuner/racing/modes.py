"""Which racer a scenario gets."""

from paretune.spaces.space import Space
from paretune.tuner.history.history import RunHistory
from paretune.tuner.options import Options
from paretune.tuner.racing.measures.racer import MeasuresRacer
from paretune.tuner.racing.portfolio.racer import PortfolioRacer
from paretune.tuner.racing.racer import Racer


def racer_for(history: RunHistory, space: Space, options: Options) -> Racer | PortfolioRacer:
    """The racer that the options ask for."""
    if options.builds_portfolio:
        return PortfolioRacer(history, space, options)
    if options.uses_several_measures:
        return MeasuresRacer(history, space, options)
    return Racer(history, space, options)
