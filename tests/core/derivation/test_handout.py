"""The handout, as pdflatex sees it."""

import shutil
import subprocess

import pytest

from core.derivation.handout import escaped, handout
from core.derivation.writing import derive_at_once
from core.findings.results import Results
from tests.scenarios import scenario

AWKWARD = """size Omega
naïve_birth: λ -> 2 λ; p*λ*(1 - λ/Omega) + t
_odd__label: λ + 兔 -> 2 兔; D*λ*兔/Omega
兔 -> ; (J + phi + b_1 + b1 + größe + _)*兔
p = 1; t = 0.1; D = 2; J = 0.1; phi = 0.1; b_1 = 1e-7; b1 = 0.1; größe = 0.1; _ = 0.1; Omega = 500; λ = 50; 兔 = 20"""
CASES = {
    "levins": {"environment": ("e", 0.004, 0.5), "split": 0.5},
    "crowley": {},
    "bursts": {},
    "ricker": {},
    AWKWARD: {},
}


def test_a_user_s_words_stay_text():
    assert escaped(r"50% \input{x} $a_b$ é") == r"50\% \textbackslash{}input\{x\} \$a\_b\$ \'{e}"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("model", CASES, ids=lambda model: model.split()[0])
def test_a_handout_compiles_and_keeps_within_its_margins(model, tmp_path):
    derivation = derive_at_once(Results(scenario(model, **CASES[model])))
    assert "long-run" in [step.key for step in derivation.steps]
    for in_numbers in (False, True):
        (tmp_path / "handout.tex").write_text(handout(derivation, in_numbers), encoding="ascii")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "handout.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
        assert done.returncode == 0, done.stdout[-1000:]
        assert "Overfull" not in done.stdout
