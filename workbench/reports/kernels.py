"""The processes that execute notebooks: with this Python as their kernel, and ended with it."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

import psutil

from workbench.common.saving import write_text

_RUNNING: set[subprocess.Popen[str]] = set()


def environment(folder: Path) -> dict[str, str]:
    """One in which the kernel "python3" is this Python, whatever else is installed.

    That kernel is described in `folder`.
    """
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = {"argv": command, "display_name": "Python 3 (workbench)", "language": "python"}
    write_text(folder / "kernels" / "python3" / "kernel.json", json.dumps(kernel))
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("JUPYTER_PATH")]))
    return os.environ | {"JUPYTER_PATH": path, "JUPYTER_PREFER_ENV_PATH": "1"}


def run(command: list[str], variables: dict[str, str]) -> tuple[int, str]:
    """A command's exit status and error output."""
    with subprocess.Popen(
        command,
        env=variables,
        text=True,
        errors="replace",
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as process:
        _RUNNING.add(process)
        try:
            errors = process.communicate()[1]
        except BaseException:
            _kill(process)
            raise
        finally:
            _RUNNING.discard(process)
    return process.returncode, errors


def _kill(process: subprocess.Popen[str]) -> None:
    """With its descendants: a kernel has a session of its own, which signals do not reach."""
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        for each in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                each.kill()


@contextlib.contextmanager
def ending(pool: Executor) -> Iterator[Executor]:
    """A pool of notebooks. If the block is left early, no kernel stays behind."""
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in list(_RUNNING):
            _kill(process)
        raise
    pool.shutdown()
