"""The snippets and links of the README and the docs work."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import workbench as wb
from tests.instances import irregular, small
from tests.reports.test_batch import write_notebook
from workbench.cli import main
from workbench.common.bundled import bundled
from workbench.reports import claims, sweep

PAGES = [bundled("README.md"), *sorted(bundled("docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(r"(?ms)^( *)```(\w*)\n(.*?)^ *```", page.read_text(encoding="utf-8"))
    return [re.sub(f"(?m)^{indent}", "", code) for indent, kind, code in found if kind == language]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(PAGES[0], marks=pytest.mark.slow),
        *(p for p in PAGES[1:] if blocks(p, "python")),
    ],
    ids=lambda p: p.stem,
)
def test_python(page, tmp_path, monkeypatch):
    """A page's snippets run in order. The docs may assume `wb`, a `problem` and a `network`."""
    monkeypatch.chdir(tmp_path)
    names = {} if page == PAGES[0] else {"wb": wb, "problem": small(), "network": irregular()}
    names["__name__"] = "__main__"
    for code in blocks(page, "python"):
        if "mpi4py" in code:
            launch = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable]
            assert b"converged" in subprocess.check_output([*launch, "-c", code], timeout=600)
            continue
        exec(code, names)
        for call, shown in re.findall(r"(?m)^print\((.*)\)  # → (.*)$", code):
            assert str(eval(call, names)) == shown


def test_toml(tmp_path):
    write_notebook(tmp_path / "point.ipynb", "agents = 1\nl2 = 1\nseed = 1")
    snippets = [code for page in PAGES for code in blocks(page, "toml")]
    assert len(snippets) >= 2
    for code in snippets:
        (tmp_path / "a.toml").write_text(code, encoding="utf-8")
        assert (sweep.load_grid if "[grid]" in code else claims.load_claims)(tmp_path / "a.toml")


def test_commands_have_their_flags_and_targets():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    lines = re.findall(r"(?m)(?:^|`|bin/|-m )workbench (\w+)([^`\n]*)", text)
    assert len(lines) > 10
    for name, rest in lines:
        words = shlex.split(re.sub(r"[\[\]]", "", rest), comments=True)
        main.commands[name].make_context(
            name, [{"N": "1", "DIR": "."}.get(word, word) for word in words]
        )
    targets = set(re.findall(r"(?m)^([\w-]+):", bundled("Makefile").read_text(encoding="utf-8")))
    assert set(re.findall(r"(?m)(?:^|`)make ([\w-]+)", text)) <= targets


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        assert not anchor or anchor in anchors, (path, anchor)
