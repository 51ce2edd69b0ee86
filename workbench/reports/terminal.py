"""What `workbench verify` prints."""

import textwrap
from collections import Counter
from typing import Any

from workbench.reports.batch import surprises
from workbench.reports.pages import claim_table

MOST_LINES = 25
_FEW = 6  # claims that are shown one by one, with their reasons


def summary(results: dict[str, Any], width: int = 100) -> tuple[list[str], list[str]]:
    """The verdicts, and whatever was unexpected: together under `MOST_LINES` lines."""
    claims, unexpected = results["claims"], surprises(results)
    counts = Counter(claim["outcome"] for claim in claims)
    total = f"{len(claims)} claims: " + ", ".join(f"{n} {word}" for word, n in counts.items()) + "."
    if len(claims) <= _FEW:
        lines = [*_table(results), "", *(f"{claim['id']}: {claim['reason']}" for claim in claims)]
    elif results.get("papers"):
        lines = [line for paper in results["papers"] for line in _verdict(paper, width)] + [total]
    else:
        lines = _table(results) if len(claims) + len(unexpected) < MOST_LINES - 2 else [total]
    room = max(MOST_LINES - 1 - len(lines), 1)
    if len(unexpected) > room:
        unexpected[room - 1 :] = [" ".join(unexpected[room - 1 :])]
    return lines, unexpected


def _table(results: dict[str, Any]) -> list[str]:
    table = claim_table(results)
    left = f"{{:<{table['claim'].str.len().max()}}}".format
    return list(table.to_string(index=False, formatters={"claim": left}).splitlines())


def _verdict(paper: dict[str, Any], width: int) -> list[str]:
    name = f"{paper['name']:<10} "
    return textwrap.wrap(name + paper["verdict"], width, subsequent_indent=" " * len(name))
