"""The verdict on each paper: sentences that are shown only when the run has borne them out."""

import re
import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from workbench.common.checks import one_of
from workbench.common.display import text
from workbench.common.errors import FileError, ParameterError
from workbench.reports.claims import Claim, listing_in
from workbench.theory.finding import OUTCOMES

_QUOTED = re.compile(r"\{([^{}|]+)\|([^{}]+)\}")  # {claim's id|one of its numbers}


@dataclass(frozen=True)
class Topic:
    """What a paper `says`, what was `found`, and its short `verdict`.

    `rests_on` maps each claim behind those words to the outcomes that they need.
    """

    name: str
    says: str
    found: str
    verdict: str
    rests_on: dict[str, list[str]]


@dataclass(frozen=True)
class Paper:
    """Its claims are those of its `notebooks`. `figure` names the picture on its page."""

    id: str
    name: str
    title: str
    authors: str
    figure: str
    caption: str
    command: str
    notebooks: list[Path]
    topics: list[Topic]


def load_papers(path: Path | None = None) -> list[Paper]:
    """The papers in a claims file; by default the project's own."""
    with listing_in(path) as (folder, listing):
        papers = []
        for id, entry in listing.get("papers", {}).items():
            if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", id) or id == "index":
                raise FileError(f"a paper's id names its page, so it cannot be {id!r}")
            about = {key: entry.get(key, "") for key in ("title", "authors", "figure", "caption")}
            about["command"] = f"workbench verify --paper {id}" + (
                f" --claims {shlex.quote(path.name)}" if path else ""
            )
            sources = [folder / name for name in entry["notebooks"]]
            topics = [_topic(each, listing["claims"]) for each in entry.get("topics", [])]
            papers.append(Paper(id, entry["name"], notebooks=sources, topics=topics, **about))
        return papers


def _topic(entry: dict[str, Any], claims: dict[str, Any]) -> Topic:
    needs: dict[str, list[str]] = {}
    for outcome, ids in entry["rests_on"].items():
        for id in ids:
            needs.setdefault(id, []).append(one_of("An outcome", outcome, OUTCOMES))
    found = entry.get("found", entry["verdict"])
    quoted = {id for id, _ in _QUOTED.findall(found + entry["verdict"])}
    if not needs or (strangers := (set(needs) - set(claims)) | (quoted - set(needs))):
        fault = f"names {min(strangers)!r}, which is not among its claims" if needs else "is empty"
        raise FileError(f"rests_on of the topic {entry['name']!r} {fault}")
    return Topic(entry["name"], entry["says"], found, entry["verdict"], needs)


def claims_of(papers: list[Paper], wanted: list[str], claims: list[Claim]) -> list[Claim]:
    """The claims of the papers with these ids."""
    known = {paper.id: paper for paper in papers}
    if unknown := [name for name in wanted if name.lower() not in known]:
        raise ParameterError(f"No paper is called {unknown[0]!r}. There are: {', '.join(known)}.")
    sources = {source for name in wanted for source in known[name.lower()].notebooks}
    return [claim for claim in claims if claim.notebook in sources]


def judged(paper: Paper, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """What results.json keeps of a paper. A topic is left out unless all its claims were run."""
    by_id = {row["id"]: row for row in rows}
    topics = [_judged(topic, by_id) for topic in paper.topics if set(topic.rests_on) <= set(by_id)]
    about = {k: v for k, v in asdict(paper).items() if k not in ("notebooks", "topics")}
    verdict = " ".join(dict.fromkeys(topic["verdict"] for topic in topics if topic["verdict"]))
    whole = len(topics) == len(paper.topics)
    verdict = f"{verdict} {'Not all of its claims were run.' * (not whole)}".strip()
    return about | {"verdict": verdict, "topics": topics}


def _judged(topic: Topic, rows: dict[str, dict[str, Any]]) -> dict[str, Any]:
    def number(match: re.Match[str]) -> str:
        row = rows[match[1]]
        value = row.get("numbers", {}).get(match[2], row.get(match[2]))
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 10 else f"{value:#.3g}".removesuffix("0")
        return text(value)

    others = [
        rows[id] for id, needed in topic.rests_on.items() if rows[id]["outcome"] not in needed
    ]
    if any(rows[id].get("stand_in") for id in topic.rests_on):
        found = next(rows[id]["reason"] for id in topic.rests_on if rows[id].get("stand_in"))
        verdict = "Its experiments are undecided until their data is fetched."
    elif others:
        verdict = f"{topic.name}: no verdict, since this run differs from the recorded one."
        found = f"{verdict} " + " ".join(f"{row['id']}: {row['outcome']}." for row in others)
    else:
        found, verdict = (_QUOTED.sub(number, words) for words in (topic.found, topic.verdict))
    return {"name": topic.name, "says": topic.says, "found": found, "verdict": verdict}
