"""Open JupyterLab on the course, with the verification notebooks and the manual within reach."""

import contextlib
import hashlib
import os
import posixpath
import re
import subprocess
import sys
from pathlib import Path

from platformdirs import user_cache_path

from workbench.common.bundled import INSTALLED, bundled
from workbench.common.errors import FileError, warn
from workbench.reports import notebook_processes

INDEX, TOUR = "index.ipynb", "tour.ipynb"
_COURSE = "notebooks"
_LINKED = "verification", "docs"  # the folders that the course links to
_TEXTS, _OTHERS = {".ipynb", ".md"}, {".toml", ".png", ".svg"}
_LINK = re.compile(rb"(?<=\]\()\.\./[\w./-]+")  # a Markdown link that leaves its folder
# The modules with kernels, in the order in which a first notebook needs them.
KERNEL_MODULES = [
    "workbench.common.compiled.products",
    "workbench.problems.compiled.logistic_kernels",
    "workbench.common.compiled.cholesky",
    "workbench.agents.newton_kernels",
    "workbench.networks.random_links",
    "workbench.problems.compiled.short_shards",
    "workbench.problems.compiled.sparse_rows",
    "workbench.problems.compiled.class_products",
]


def notebooks_in(folder: Path | None) -> Path:
    """A checkout's own notebooks, or else a copy in `folder` that overwrites nothing.

    A copy has the course directly in `folder`, and the folders that it links to inside that.
    """
    if folder is None and not INSTALLED:
        return bundled(_COURSE)
    folder = folder or Path("workbench-notebooks")
    if _is_the_original(folder):
        return folder
    try:
        _copy(_COURSE, folder)
    except OSError as cause:
        raise FileError(f"Cannot copy the notebooks to {folder}: {cause.strerror}.") from None
    for name in _LINKED:
        try:
            _copy(name, folder)
        except OSError as cause:
            problem = f"Cannot write {folder / name}: {cause.strerror}."
            warn(f"{problem} The course's links to that folder will not open.", UserWarning)
    return folder


def _is_the_original(folder: Path) -> bool:
    return os.path.realpath(folder) == os.path.realpath(bundled(_COURSE))


def _in_a_copy(path: str) -> str:
    """Where a file of the project is, in a copy."""
    return path.removeprefix(f"{_COURSE}/")


def _copy(name: str, folder: Path) -> None:
    """Copy what is missing of one bundled folder."""
    source = bundled(name)
    for file in sorted(source.rglob("*")):
        inside = file.relative_to(source)
        generated = any(part.startswith((".", "_")) for part in inside.parts)
        place = _in_a_copy(f"{name}/{inside.as_posix()}")
        if generated or file.suffix not in _TEXTS | _OTHERS or os.path.lexists(folder / place):
            continue
        content = file.read_bytes()
        if file.suffix in _TEXTS:
            content = _relinked(content, posixpath.dirname(f"{name}/{inside.as_posix()}"))
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_bytes(content)


def _relinked(text: bytes, home: str) -> bytes:
    """The text of a file in the project's folder `home`, with its links leading to the copies."""

    def moved(link: re.Match[bytes]) -> bytes:
        target = _in_a_copy(posixpath.normpath(f"{home}/{link[0].decode()}"))
        return posixpath.relpath(f"/{target}", f"/{_in_a_copy(f'{home}/')}").encode()

    return _LINK.sub(moved, text)


def _compile_in_the_background() -> None:
    """Start `precompile`. If that fails, each kernel is compiled when it is first used."""
    command = [sys.executable, "-P", "-m", "workbench.common.compiled.precompile", *KERNEL_MODULES]
    if os.name == "posix":  # the lab would never collect a child of its own, so a shell starts it
        command = ["/bin/sh", "-c", '"$@" &', "sh", *command]
    null = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        started = subprocess.Popen(
            command, stdin=null, stdout=null, stderr=null, start_new_session=True
        )
        if os.name == "posix":
            started.wait()


def open_lab(folder: Path, options: list[str]) -> int:
    """Run JupyterLab until it is shut down, and return its exit status."""
    first = INDEX
    if _is_the_original(folder):  # the lab opens nothing above the folder that it starts in
        folder, first = bundled(_COURSE).parent, f"{_COURSE}/{INDEX}"
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--LabApp.default_url=/lab/tree/{first}",
        *options,
    ]
    python = hashlib.sha256(os.fsencode(sys.executable)).hexdigest()[:12]
    environment = notebook_processes.environment(
        user_cache_path("consensus-workbench") / "jupyter" / python
    )
    _compile_in_the_background()
    if os.name != "posix":
        return subprocess.call(command, cwd=folder, env=environment)
    os.chdir(folder)
    os.execve(sys.executable, command, environment)  # so that Ctrl-C and signals reach it
