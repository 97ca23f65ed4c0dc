"""Marks for tests. They are not in `driving`, because workers import that and need no pytest."""

import pytest

from tests.tuner.running.driving import ON_WINDOWS

posix_only = pytest.mark.skipif(ON_WINDOWS, reason="needs POSIX signals, files or programs")
with_each_start_method = pytest.mark.usefixtures("start_method")
