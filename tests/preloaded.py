"""Runs a program in a process of its own, without paying again for the libraries' imports.

One interpreter imports them, and forks for each program. It never imports swarmadapt, so a program
finds that as a user's would.
"""

import atexit
import functools
import json
import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

LIBRARIES = [
    *("scipy.optimize", "scipy.stats", "pandas", "matplotlib.figure", "joblib"),
    *("sklearn.ensemble", "sklearn.model_selection", "sklearn.datasets", "optuna"),
]
SERVER = """
def next_program():
    import gc, importlib, json, os, signal, sys

    for name in sys.argv[1:]:
        importlib.import_module(name)
    gc.freeze()  # or each fork would copy all that its collector visits
    for line in sys.stdin:
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        code, arguments, folder, environment, outputs = json.loads(line)
        for number, file in enumerate([os.devnull, *outputs]):
            os.dup2(os.open(file, os.O_RDWR), number)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        sys.argv[1:] = arguments
        signal.alarm(600)
        del globals()["next_program"]
        return code
    os._exit(0)

exec(next_program())
"""


@functools.cache
def _server():
    command, pipe = [sys.executable, "-c", SERVER, *LIBRARIES], subprocess.PIPE
    server = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
    atexit.register(server.communicate)
    return server


def run_preloaded(code, *arguments, cwd=".", env=os.environ):
    """As ``python -c code arguments``, with its output captured."""
    code = textwrap.dedent(code)
    command = [sys.executable, "-c", code, *map(str, arguments)]
    if sys.platform != "linux":  # elsewhere a fork is not safe
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(command, cwd=cwd, env=env, timeout=600, **options)
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "out"), Path(folder, "error")
        for file in outputs:
            file.touch()
        job = code, command[3:], os.path.abspath(cwd), dict(env), list(map(str, outputs))
        print(json.dumps(job), file=_server().stdin, flush=True)
        status = int(_server().stdout.readline())
        return subprocess.CompletedProcess(command, status, *map(Path.read_text, outputs))


def run_file_preloaded(file, *arguments, cwd="."):
    """As ``python file arguments``."""
    code = "import runpy, sys; del sys.argv[0]; runpy.run_path(sys.argv[0], run_name='__main__')"
    return run_preloaded(code, file, *arguments, cwd=cwd)
