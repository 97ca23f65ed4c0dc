"""The peak memory of one run, from the operating system's own records."""

import os

from paretune.tuner.running import processes, system

_program_peak = 0


def note_program_peak(peak: int) -> None:
    """Called for each program that the run has started and waited for."""
    global _program_peak
    _program_peak = max(_program_peak, peak)


class PeakMeter:
    """Measures the largest single process of the run that starts now in this worker.

    The supervisor adds samples of the sum over all the run's processes.
    """

    def __init__(self, runs_program: bool) -> None:
        global _program_peak
        _program_peak = 0
        self._runs_program = runs_program
        self._was_reset = system.reset_peak()
        self._before = system.peak_bytes()

    def read(self) -> int:
        """In bytes. A record that covers earlier runs too counts only if this run has raised it."""
        if self._runs_program:
            return _program_peak
        own, child = system.peak_bytes()
        if not self._was_reset and own <= self._before[0]:
            own = processes.resident_bytes([os.getpid()])
        return max(own, child) if child > self._before[1] else own
