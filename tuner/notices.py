"""Where notices go when paretune is used from Python."""

import logging
from collections.abc import Callable

LOGGER = logging.getLogger("paretune")
Notify = Callable[[str], None]


def log_notice(text: str) -> None:
    LOGGER.warning("%s", text)
