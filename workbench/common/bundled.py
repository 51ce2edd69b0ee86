"""The notebooks, claims and data that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
INSTALLED = (_PACKAGE / "_bundled").is_dir()


def bundled(folder: str) -> Path:
    """One of the project's top-level folders: inside the wheel, or beside a checkout's package."""
    return (_PACKAGE / "_bundled" if INSTALLED else _PACKAGE.parent) / folder
