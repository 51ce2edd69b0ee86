"""What this process may use of the machine."""

from pathlib import Path

import psutil

_ROOT = Path("/")


def memory() -> int:
    """In bytes: the machine's, or the limit of a container or a cluster's job if that is less."""
    return min([psutil.virtual_memory().total, *_control_groups_limits()])


def _control_groups_limits() -> list[int]:
    """Those of this process's group and the groups above it, in versions 1 and 2."""
    groups = _ROOT / "sys/fs/cgroup"
    places = [(groups, "", "memory.max"), (groups / "memory", "", "memory.limit_in_bytes")]
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            top, _, file = places[bool(controllers)]
            own = Path(path.lstrip("/"))
            places += [(top, str(folder), file) for folder in (own, *own.parents)]
    limits = [_text(Path(*place)).strip() for place in places]
    return [int(limit) for limit in limits if limit.isdigit()]


def _text(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
