"""The tuned configurations, which each solver keeps in its folder `tuned`.

`NAME.json` is what `paretune export --format json` wrote after tuning the scenario `NAME.toml`.
"""

import json
from importlib import resources

from paretune.spaces.space import Config

TUNED = "tuned"


def load(package: str, name: str) -> Config:
    """The setting of this name, from the solver's package."""
    file = resources.files(package) / TUNED / f"{name}.json"
    config: Config = json.loads(file.read_text(encoding="utf-8"))
    return config
