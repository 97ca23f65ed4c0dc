"""One Python process from which supervisors are forked, so that 64 start almost as fast as one.

It holds none of the user's code and no threads, which makes it safe to fork. It lives as long as
its supervisors do.
"""

import gc
import importlib
import os
import select
import socket
import time
from multiprocessing.connection import Connection
from multiprocessing.reduction import recvfds

from paretune.tuner.running.backends import supervisor
from paretune.tuner.running.backends.supervised_worker import HEARTBEAT

PRELOADED = ("numpy.random", "paretune.tuner.running.targets.function")  # most workers need them


def main() -> None:
    """Fork a supervisor for each request on standard input, until the owner or all of them end."""
    owner, requests = os.getppid(), socket.socket(fileno=0)
    for module in PRELOADED:
        importlib.import_module(module)
    gc.freeze()  # without this, garbage collection in a fork would copy every page
    while os.getppid() == owner:
        if select.select([requests], [], [], HEARTBEAT)[0]:
            try:
                channel, lifeline = recvfds(requests, 2)
            except (EOFError, ConnectionError):
                break
            if os.fork() == 0:
                os.setsid()
                os.dup2(lifeline, requests.detach())
                os.close(lifeline)
                os.set_inheritable(channel, False)
                supervisor.supervise(Connection(channel))
            os.close(channel)
            os.close(lifeline)
        elif not _has_supervisors():
            break
    deadline = time.monotonic() + HEARTBEAT
    while _has_supervisors() and time.monotonic() < deadline:
        time.sleep(0.001)
    os._exit(0)


def _has_supervisors() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True
