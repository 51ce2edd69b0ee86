"""What several commands share."""

import re
from pathlib import Path

import click
from joblib import cpu_count

PATH = click.Path(path_type=Path)
JOBS = click.option(
    "--jobs", type=click.IntRange(min=1), default=cpu_count, help="Processes. [one a core]"
)
_KEYWORD = re.compile(
    r"\b(target|agent|drop|missing|text|header|skip|delimiter|decimal|encoding|sheet|radius|largest"
    r'|undirected|format)=(True|False|"[^"]*"|\[[^\]]*\])?'
)


def as_flags(message: str) -> str:
    """A remedy in Python's keywords, reworded for the command line."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1], found[2] or "True"
        return {"True": f"--{name}", "False": f"--no-{name}"}.get(
            value, f"--{name} {value.strip('[]')}"
        )

    return _KEYWORD.sub(flag, message)
