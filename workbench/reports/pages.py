"""Self-contained HTML pages, and the table of claims that the terminal also shows."""

from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from workbench.common.display import text
from workbench.common.saving import write_text

RATES = {
    "proved_rate": "proved rate",
    "certified_rate": "certified rate",
    "local_rate": "local rate",
    "measured_rate": "measured rate",
}


def claim_table(results: dict[str, Any]) -> pd.DataFrame:
    """A row a claim, as text."""
    rows = []
    for claim in results["claims"]:
        loose = claim.get("looseness")
        rates = {title: text(claim.get(key)) for key, title in RATES.items()}
        row = {"claim": claim["id"], "outcome": claim["outcome"]} | rates
        rows.append(row | {"how loose": f"{loose:,.1f}×" if loose else "–"})
    return pd.DataFrame(rows)


def write_page(path: Path, template: str, **values: Any) -> None:
    """Fill a template. Every value is escaped."""
    environment = Environment(
        loader=PackageLoader("workbench.reports"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["text"] = text
    write_text(path, environment.get_template(template).render(**values))


def write_report(path: Path, results: dict[str, Any], pictures: dict[str, str | None]) -> None:
    """The report of `workbench verify`."""
    table = claim_table(results)
    counts = table["outcome"].value_counts().to_dict()
    write_page(path, "report.html", table=table, counts=counts, pictures=pictures, **results)
