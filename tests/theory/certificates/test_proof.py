import json
import subprocess
import sys
from fractions import Fraction

import pytest

import workbench as wb
from benchmarks.published import SVL
from tests.instances import irregular

CASES = {
    "split": (wb.DQM(6), wb.topologies.ring(5), 1, 10),
    "whole": (wb.FirstOrderADMM(0.25, 0.5, 6), irregular(), 1, 10, True),
    "any network": (SVL(0.1, 0.4), wb.AnyNetwork(0.6), 1, 10),
}
DAMAGE = {
    "a lower rate": lambda d: d.update(rate=str(Fraction(d["rate"]) - Fraction(1, 1000))),
    "another step": lambda d: d["blocks"][-1]["A"][0].__setitem__(0, "2"),
    "a negative P": lambda d: d["blocks"][0]["P"][0].__setitem__(0, "-1"),
    "a negative multiplier": lambda d: d["sector"][0].__setitem__(0, "-1"),
    "a lost row": lambda d: d["blocks"][0]["root"].pop(),
    "no blocks": lambda d: d["blocks"].clear(),
    "a lost part": lambda d: d.pop("kinds"),
}


def checked(folder):
    """With no library but Python's own."""
    command = [sys.executable, "-S", "-I", folder / "check.py"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("case", CASES)
def test_a_proof_is_accepted_and_damage_is_not(case, tmp_path):
    found = wb.certify(*CASES[case])
    done, file = checked(found.save_proof(tmp_path)), tmp_path / "proof.json"
    assert done.returncode == 0 and "VERIFIED" in done.stdout and "It trusts" in done.stdout
    text = file.read_text()
    assert 0 <= Fraction(json.loads(text)["rate"]) - Fraction(found.rate) <= 1e-6
    assert (found.model == "interpolation") == (case == "split")
    assert "\\begin{theorem}" in (tmp_path / "statement.tex").read_text()
    for name, damage in DAMAGE.items():
        damage(data := json.loads(text))
        file.write_text(json.dumps(data))
        assert "REJECTED" in checked(tmp_path).stderr, name
