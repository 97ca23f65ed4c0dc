"""A place for matplotlib's settings and font list when the user has no home folder."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress


def provide_matplotlib_folder() -> None:
    """Call this before matplotlib is imported: version 3.9 cannot be imported without a home.

    If the home folder is known but cannot be written, matplotlib takes a temporary folder itself.
    """
    if os.path.expanduser("~") == "~" and not os.environ.get("MPLCONFIGDIR"):
        with suppress(OSError):
            folder = os.environ["MPLCONFIGDIR"] = tempfile.mkdtemp(prefix="paretune-matplotlib-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
