"""The configurations whose runs would teach the sensitivity model the most.

The weights w have about the covariance S = (X'X / noise + 1 / sizes)^-1. For a list of linear
quantities T w, a configuration with the features f and the noise v lowers the sum of their
variances by |T S f|^2 / (v + f' S f). Configurations are chosen one at a time by that gain (an
L-optimal design), and S is updated after each. There are two lists of quantities:

- The shares of the variance. Their candidates are drawn uniformly from the whole space.
- The losses of single changes to the best configuration that may or may not be within the margin.
  Their candidates are the best configuration with a few such changes.
"""

import numpy as np

from paretune.spaces.space import Config
from paretune.spaces.values import Floats
from paretune.tuner.analysis.effect_curves import transect_losses, transects
from paretune.tuner.analysis.sensitivity_model import SensitivityModel
from paretune.tuner.analysis.surrogate import Surrogate
from paretune.tuner.analysis.terms import Points
from paretune.tuner.racing.defaults import with_defaults

RUNS_EACH = 2  # of a chosen configuration; two tell noise from the model's own error
_NEAR_BEST = 0.2  # of the configurations
_CANDIDATES_EACH = 8  # with many more, only the corners of the space would be chosen
_MOST_CHANGES, _MOST_QUANTITIES, _GRADIENT_DRAWS = 3, 300, 10


def informative_configurations(
    model: SensitivityModel, count: int, rng: np.random.Generator
) -> list[Config]:
    """Those near the best come first. Without a model, all are drawn uniformly."""
    space = model.space
    if not model.fits or not model.size:
        return space.sample(count, rng)
    near = _near_best(model, round(_NEAR_BEST * count), rng)
    # The model knows nothing of a parameter with too little data, so it cannot ask for runs of it.
    free = sum(not parameter.fixed for parameter in space.parameters.values())
    uniform = space.sample((count - len(near)) // 2, rng) if len(model.columns) < free else []
    count -= len(near) + len(uniform)
    fit, candidates = model.fits[0], space.sample(_CANDIDATES_EACH * count, rng)
    draws = rng.choice(len(fit.posterior.weights), _GRADIENT_DRAWS, replace=False)
    unsure = np.argsort(-fit.shares().std(axis=1))[: _MOST_QUANTITIES // _GRADIENT_DRAWS]
    quantities = np.vstack([fit.share_gradients(draw)[unsure] for draw in draws])
    chosen = _most_informative(fit, space.encode(candidates), quantities, count)
    return [*near, *uniform, *(candidates[place] for place in chosen)]


def _near_best(model: SensitivityModel, count: int, rng: np.random.Generator) -> list[Config]:
    used = [column for column in model.columns if not np.isnan(model.best[0, column])]
    if not count or not used:
        return []
    lines = transects(model.space, model.best, used)
    losses = np.vstack(transect_losses(model, lines))
    within = (losses <= model.margin).mean(axis=1)
    doubt = within * (1 - within) * np.hstack([one.allowed / len(one.grid) for one in lines])
    if not doubt.any():
        return []
    columns = np.repeat(used, [len(line.grid) for line in lines])
    values, size = np.hstack([line.grid for line in lines]), _CANDIDATES_EACH * count
    units = np.tile(with_defaults(model.space, model.best), (size, 1))
    for change in range(_MOST_CHANGES):
        rows = np.arange(change * size // _MOST_CHANGES, size)
        drawn = rng.choice(len(doubt), len(rows), p=doubt / doubt.sum())
        units[rows, columns[drawn]] = values[drawn]
    points, allowed = model.space.snap(units)
    fit, asked = model.fits[0], np.argsort(-doubt)[: min(_MOST_QUANTITIES, (doubt > 0).sum())]
    changed = np.vstack([line.points for line in lines])[asked]
    features = fit.features(Points(np.vstack([model.best, changed])))
    sizes = np.sqrt(doubt[asked] / losses[asked].var(axis=1))
    quantities = (features[1:] - features[0]) * sizes[:, None]
    chosen = _most_informative(fit, points[allowed], quantities, count)
    return model.space.decode(units[allowed][chosen])


def _most_informative(fit: Surrogate, units: Floats, quantities: Floats, count: int) -> list[int]:
    """The places of `count` rows of `units`."""
    posterior, errors = fit.posterior, fit.errors
    features = fit.features(Points(units))
    noise = posterior.noise * errors.variance_at(features @ posterior.weights.mean(axis=0))
    noise *= (1 + (RUNS_EACH - 1) * errors.correlation) / RUNS_EACH
    features -= features.mean(axis=0)  # only differences within a block count
    precision = posterior.gram / posterior.noise + np.diag(1 / np.maximum(posterior.sizes, 1e-5))
    spread = features @ np.linalg.inv(precision)
    links, variances = spread @ quantities.T, (spread * features).sum(axis=1)
    updates, chosen = np.zeros((count, len(units))), list[int]()
    for step in range(min(count, len(units))):
        gains = np.einsum("ij,ij->i", links, links) / (noise + variances)
        gains[chosen] = -1
        chosen.append(place := int(gains.argmax()))
        root = np.sqrt(noise[place] + variances[place])
        updates[step] = (spread @ features[place] - updates[:step, place] @ updates[:step]) / root
        links -= np.outer(updates[step], links[place] / root)
        variances = np.maximum(variances - updates[step] ** 2, 0)
    return chosen
