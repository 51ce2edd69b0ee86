"""docs/api.md lists exactly what is public, and the notebooks use nothing else."""

import inspect
import re
import subprocess
import sys

import pytest

import workbench as wb
from tests.instances import irregular, small
from workbench.common.bundled import bundled
from workbench.engine.simulation import all_agents
from workbench.reports import notebooks

NAMES, MEMBERS = (bundled("docs") / "api.md").read_text(encoding="utf-8").split("## Members")
SECTIONS = dict(section.split("\n", 1) for section in MEMBERS.split("### ")[1:])


def parameters(function):
    found = inspect.signature(function).parameters.values()
    names = [p.name for p in found if p.kind != p.KEYWORD_ONLY]
    keywords = [p.name for p in found if p.kind == p.KEYWORD_ONLY]
    return ", ".join(names + ["*"] * bool(keywords) + keywords)


def example(kind):
    case = wb.DQM(), small(), irregular()
    agents = all_agents(*case[1:])
    return {
        "Run": lambda: wb.run(*case, 1),
        "Comparison": lambda: wb.compare(case[:1], *case[1:], 1),
        "Case": lambda: wb.Case(*case),
        "Spectrum": lambda: irregular().spectrum,
        "GraphMatrix": lambda: irregular().spectrum.laplacian,
        "Agents": lambda: agents,
        "Inbox": lambda: agents.exchange(agents.degree),
    }[kind]()


def assert_lists(text, owner, names):
    cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", text))
    listed = re.findall(r"`(\w+)(\(.*?\))?`", cells)
    assert sorted(name for name, _ in listed) == sorted(names)
    for name, shown in listed:
        assert not shown or shown == f"({parameters(getattr(owner, name))})", name


def test_the_names_and_their_parameters():
    assert_lists(NAMES, wb, wb.__all__)


@pytest.mark.parametrize("kind", SECTIONS)
def test_the_members_and_their_parameters(kind):
    owner = example(kind)
    assert type(owner).__name__ == kind
    assert_lists(SECTIONS[kind], owner, [k for k in dir(owner) if k[0] != "_" and k != "facts"])


def test_the_notebooks_use_public_names_and_hold_no_outputs():
    paths = [*bundled("notebooks").glob("*.ipynb"), *bundled("verification").glob("*.ipynb")]
    cells = [c for path in paths for c in notebooks.read(path).cells if c.cell_type == "code"]
    code = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r".*import.*workbench.*|.*from workbench.*", code)) == {
        "import workbench as wb"
    }
    assert {"run", "verify"} < set(re.findall(r"\bwb\.(\w+)", code)) <= set(wb.__all__)
    assert not any(cell.outputs for cell in cells)


def test_importing_loads_no_heavy_library():
    code = "import sys, workbench; print(*{'numpy', 'scipy', 'pandas', 'numba'} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
