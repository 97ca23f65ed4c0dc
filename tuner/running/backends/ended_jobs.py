"""Replacing the ended jobs of a dask-jobqueue cluster that the user made.

Dask counts such a job as still to come, so neither `scale` nor `adapt` submits another.
"""

import time
from typing import Any

# A job counts as ended when its worker is absent this long, as it may be restarting.
ABSENT_SECONDS = 15


class JobReplacer:
    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._last_seen: dict[str, float] = {}  # by the job's name, for jobs that have connected

    def replace_ended_jobs(self) -> None:
        cluster, now = self._cluster, time.monotonic()
        present = {worker.name for worker in list(cluster.scheduler.workers.values())}
        jobs = dict(cluster.worker_spec)
        for name, job in jobs.items():
            if any(f"{name}{suffix}" in present for suffix in job.get("group", [""])):
                self._last_seen[name] = now
        self._last_seen = {name: seen for name, seen in self._last_seen.items() if name in jobs}
        if ended := [name for name, seen in self._last_seen.items() if now - seen > ABSENT_SECONDS]:
            cluster.sync(self._replace, ended)

    async def _replace(self, ended: list[str]) -> None:
        """Add the new jobs first, so that none gets the name of an ended one."""
        self._cluster.scale(jobs=len(self._cluster.worker_spec) + len(ended))
        await self._cluster.scale_down(ended)
