"""One tuner for each study folder."""

import errno
import json
import os
import socket
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from paretune.errors import InputError
from paretune.tuner.running import system

FILE_NAME = "lock"
HEARTBEAT = 15.0  # seconds
SILENCE = 120.0  # seconds; another host's tuner is dead once its heartbeat is this old

_held: set[Path] = set()  # the kernel's locks do not tell two threads of a process apart
_guard = threading.Lock()


class FolderLock:
    """An operating system's lock, which ends with its process however that dies.

    Some network file systems keep locks on each host, so the file also names its owner and is
    touched while the owner lives.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder.resolve() / FILE_NAME
        with _guard:
            if self._path in _held:
                raise _in_use(folder, "this process")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            except OSError as error:
                raise _unusable(folder, error) from None
            try:
                self._acquire(folder)
            except BaseException:
                os.close(self._file)
                raise
            _held.add(self._path)
        self._released = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def _acquire(self, folder: Path) -> None:
        host, pid = self._owner()
        try:
            system.lock_file(self._file)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise _in_use(folder, f"process {pid} on {host}") from None
            raise InputError(
                f"{folder}: this file system has no locks ({error.strerror}), which SQLite needs. "
                "Name a folder on a local disk, or have it mounted with locking."
            ) from None
        if host not in (None, socket.gethostname()) and (silence := self._silence()) < SILENCE:
            raise InputError(
                f"{folder}: a tuner on {host} (process {pid}) was using this study {silence:.0f} "
                f"seconds ago. If it has died, wait {SILENCE - silence:.0f} seconds and try again."
            )
        with suppress(OSError):  # a full disk is reported by the store
            os.ftruncate(self._file, 0)
            os.lseek(self._file, 0, os.SEEK_SET)
            os.write(self._file, json.dumps([socket.gethostname(), os.getpid()]).encode())
            os.fsync(self._file)

    def _silence(self) -> float:
        """Seconds since the last heartbeat.

        A file server stamps files by its own clock, so the present time is read from a new file.
        """
        try:
            with tempfile.NamedTemporaryFile(dir=self._path.parent, prefix=".clock") as probe:
                now = os.fstat(probe.fileno()).st_mtime
        except OSError as error:
            raise _unusable(self._path.parent, error) from None
        return max(0.0, now - os.fstat(self._file).st_mtime)

    def _owner(self) -> tuple[object, object]:
        try:
            host, pid = json.loads(os.read(self._file, 1000))
        except (ValueError, TypeError):
            return None, None
        return host, pid

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self._path)

    def release(self) -> None:
        """The file stays, empty: deleting it would let two tuners lock two different files."""
        if self._released.is_set():
            return
        self._released.set()
        with _guard:
            with suppress(OSError):
                os.ftruncate(self._file, 0)
            os.close(self._file)
            _held.discard(self._path)


class LockOwner(NamedTuple):
    host: str
    heartbeat: float  # the time of the last one, by the file server's clock
    alive: bool | None  # None if it is on another host


def lock_owner(folder: Path) -> LockOwner | None:
    """The tuner that has taken the lock and not released it. The lock is not touched."""
    path = folder.resolve() / FILE_NAME
    try:
        with _guard:
            heartbeat = path.stat().st_mtime
            if path in _held:  # closing the file would end this process's lock
                return LockOwner(socket.gethostname(), heartbeat, True)
            host, pid = json.loads(path.read_bytes()[:1000])
        alive = _is_running(pid) if host == socket.gethostname() else None
    except (OSError, ValueError, TypeError, OverflowError):
        return None
    return LockOwner(str(host), heartbeat, alive)


def _is_running(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot keep a study here ({error.strerror}). Name another folder."
    )


def _in_use(folder: Path, owner: str) -> InputError:
    return InputError(
        f"{folder}: another tuner ({owner}) is running this study, and holds its lock. "
        f"Watch it with `paretune show --watch {folder}`, stop it, or name another folder."
    )
