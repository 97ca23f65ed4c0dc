"""The tuned configurations, which each solver keeps in its folder `tuned`.

`NAME.json` has the form of `paretune export --format json`, and `NAME.toml` is a scenario for it.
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
