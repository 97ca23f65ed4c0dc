"""Everything that differs between operating systems, behind one interface.

`posix` (Linux and macOS) and `windows` each define all the names below. A source of input is either
a `multiprocessing` connection over a socket, or the file descriptor of a pipe.

- Workers: `spawn_python` starts a process, which gets its end of the connection from
  `parent_connection`. A supervisor holds its worker in a `WorkerTree`. `enter_worker` is the
  worker's first call, and `kill_session` ends what a killed supervisor has left.
- Programs: `find_program`, `check_executable` and `is_executable` look at files. A
  `RunningProgram` is one call.
- Measures: `cpu_seconds`, `peak_bytes` and `reset_peak` are about this process and its children.
- Others: `wait_readable`, `lock_file`, `describe_status` and `is_crash`.
"""

import sys

if sys.platform == "win32":
    from paretune.tuner.running.system import windows as _system
    from paretune.tuner.running.system import windows_program as _program

    WorkerTree = _system.WindowsWorkerTree
    RunningProgram = _program.WindowsProgram
else:
    from paretune.tuner.running.system import posix as _system
    from paretune.tuner.running.system import posix_program as _program

    WorkerTree = _system.PosixWorkerTree
    RunningProgram = _program.PosixProgram

SHUTDOWN_SIGNALS: tuple[int, ...] = _system.SHUTDOWN_SIGNALS
spawn_python = _system.spawn_python
parent_connection = _system.parent_connection
enter_worker = _system.enter_worker
kill_session = _system.kill_session

find_program = _program.find_program
check_executable = _program.check_executable
is_executable = _program.is_executable

cpu_seconds = _system.cpu_seconds
peak_bytes = _system.peak_bytes
reset_peak = _system.reset_peak

wait_readable = _system.wait_readable
lock_file = _system.lock_file
describe_status = _system.describe_status
is_crash = _system.is_crash
