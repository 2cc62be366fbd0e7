"""Ends a worker with the programs that it started, even after the main process has been killed.

As a script it reads what to watch until its input closes, which a kill does too. Then it ends the
workers that are left, and removes the folders. Workers cannot watch for that themselves, since a
hung evaluation may hold the GIL. It imports nothing of the package, so that it starts at once.
"""

import json
import os
import signal
import sys
import time
from contextlib import suppress

_REMOVAL = 5.0  # seconds; Windows frees a killed program's files only after a while


def kill_tree(leader: int) -> None:
    """Kill a worker, the rest of its session, and their descendants in other sessions."""
    import psutil  # type: ignore[import-untyped, unused-ignore]

    roots = [leader]
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGSTOP)  # so that it starts nothing more
        for pid in psutil.pids():
            with suppress(OSError):
                roots += [pid] if pid != leader == os.getsid(pid) else []
    tree = []
    for pid in roots:
        with suppress(psutil.Error, OSError):
            tree.append(root := psutil.Process(pid))
            tree += root.children(recursive=True)
    for process in tree:
        with suppress(psutil.Error, OSError):
            process.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def bind_descendants() -> None:
    """On Windows, make all that this process starts end with it.

    There are no sessions there, and a program whose parent has exited is in no tree. A job object
    holds it all the same, and is closed with the only process that has its handle.
    """
    if sys.platform == "win32":
        import ctypes
        import struct

        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only LimitFlags is set.
        limits = ctypes.create_string_buffer(144 if ctypes.sizeof(job) == 8 else 112)
        kill_on_close, breakaway_ok, extended_limits = 0x2000, 0x800, 9
        struct.pack_into("I", limits, 16, kill_on_close | breakaway_ok)
        if kernel.SetInformationJobObject(job, extended_limits, limits, len(limits)):
            kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))


def remove_folder(folder: str) -> None:
    import shutil

    deadline = time.monotonic() + _REMOVAL
    shutil.rmtree(folder, ignore_errors=True)
    while os.path.exists(folder) and time.monotonic() < deadline:
        time.sleep(0.05)
        shutil.rmtree(folder, ignore_errors=True)


def _watch() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):  # a batch system signals every process
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    path = json.loads(sys.stdin.readline() or "[]")  # the caller's, on which psutil is
    watched: set[int | str] = set()  # workers' ids, and folders
    for line in sys.stdin:
        (watched.add if line[0] == "+" else watched.discard)(json.loads(line[1:]))
    sys.path += path
    for item in sorted(watched, key=lambda item: isinstance(item, str)):
        remove_folder(item) if isinstance(item, str) else kill_tree(item)


if __name__ == "__main__":
    _watch()
