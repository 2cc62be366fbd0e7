"""Ends a worker with the programs that it started, even after the main process has been killed.

As a script it reads "+pid" and "-pid" lines until its input closes, which a kill does too, and then
ends the workers that are left. They cannot watch for that themselves, since a hung evaluation may
hold the GIL. It runs on the standard library alone.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress


def _processes() -> Iterator[tuple[int, int, int]]:
    """The id, parent and session of each process. Without /proc, `ps` tells no session."""
    if os.path.exists("/proc/self/stat"):
        for name in filter(str.isdigit, os.listdir("/proc")):
            with suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as file:
                fields = file.read().rpartition(b")")[2].split()
                yield int(name), int(fields[1]), int(fields[3])
        return
    with suppress(OSError):
        listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True).stdout
        for pid, parent in map(bytes.split, listing.splitlines()):
            yield int(pid), int(parent), -1


def kill_tree(leader: int) -> None:
    """Kill the leader of a session, that session, and their descendants in other sessions."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        return
    with suppress(OSError):
        os.killpg(leader, signal.SIGSTOP)  # so that it starts nothing more
    try:
        table, family = list(_processes()), set[int]()
        found = {pid for pid, parent, session in table if leader in (parent, session)}
        while found:
            family |= found
            found = {pid for pid, parent, _ in table if parent in found} - family
        for pid in family:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
    finally:
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _watch() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # a batch system sends them to every process
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    workers: set[int] = set()
    for line in sys.stdin:
        (workers.add if line[0] == "+" else workers.discard)(int(line[1:]))
    for pid in workers:
        kill_tree(pid)


if __name__ == "__main__":
    _watch()
