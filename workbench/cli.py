"""The `workbench` command."""

import json
import sys
from pathlib import Path
from typing import Any

import click
from joblib import cpu_count

from workbench.common.errors import WorkbenchError
from workbench.reports import batch, claims, pages

_PATH = click.Path(path_type=Path)
_JOBS = click.option(
    "--jobs", type=click.IntRange(min=1), default=cpu_count, help="Processes. [one a core]"
)


class _Commands(click.Group):
    """Turns the package's errors into one message and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except WorkbenchError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)


@click.group(cls=_Commands)
@click.version_option(package_name="consensus-workbench")
def main() -> None:
    """Run decentralized consensus methods, and check what their papers claim."""


def _parsed(value: str) -> Any:
    """A number, list or truth value where the text is one; otherwise the text."""
    try:
        return json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
    except ValueError:
        try:
            return float(value)
        except ValueError:
            return value


@main.command()
@click.option("--only", multiple=True, metavar="ID", help="A claim, or a group such as esom.")
@click.option("--full", is_flag=True, help="Run the papers' sizes.")
@click.option("-p", "values", multiple=True, nargs=2, metavar="NAME VALUE", help="A parameter.")
@_JOBS
@click.option("--out", type=_PATH, default="report", show_default=True, help="The report's folder.")
@click.option("--claims", "listing", type=_PATH, help="Your own list of claims.")
def verify(
    only: tuple[str, ...],
    full: bool,
    values: tuple[tuple[str, str], ...],
    jobs: int,
    out: Path,
    listing: Path | None,
) -> None:
    """Execute the claims' notebooks and write a report.

    Exits 1 if a notebook fails or an outcome differs from the expected one.
    """
    wanted = [name.strip() for names in only for name in names.split(",")]
    chosen = claims.select(claims.load_claims(listing), wanted)
    results = batch.run_claims(chosen, out, {name: _parsed(v) for name, v in values}, jobs, full)
    table = pages.claim_table(results)
    width = table["claim"].str.len().max()
    click.echo(table.to_string(index=False, formatters={"claim": f"{{:<{width}}}".format}))
    for claim in results["claims"] if only else []:
        click.echo(f"\n{claim['id']}: {claim['reason']}")
    click.echo(f"\nReport: {out / 'index.html'}")
    if lines := batch.surprises(results):
        click.echo("\n".join(lines), err=True)
        sys.exit(1)
