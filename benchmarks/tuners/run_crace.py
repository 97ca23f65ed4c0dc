"""crace's own command, with shorter waits. Runs in crace's own environment.

crace looks for finished runs once a second, which would make each short run take that long.
"""

import asyncio
import sys

from crace.scripts import crace_run

if __name__ == "__main__":
    sleep = asyncio.sleep
    asyncio.sleep = lambda seconds, result=None: sleep(seconds / 200, result)
    sys.exit(crace_run())
