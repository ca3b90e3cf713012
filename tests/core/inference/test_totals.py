"""Counts of a derived total are refused, and the cure that the refusal names works."""

import numpy as np
import pytest

from tests.commands import refusal, report

CURED = """
each year:
    young = poisson(f*A)
    A = binomial(J, g) + binomial(A, s)
    J = young
    total = J + A
end
f = 1.2; g = 0.3; s = 0.5
J = 1100; A = 900; total = J + A
"""


@pytest.fixture
def totals(tmp_path):
    random, juveniles, adults, rows = np.random.default_rng(0), 1100, 900, ["year,Total"]
    for year in range(25):
        rows.append(f"{year},{juveniles + adults}")
        matured = random.binomial(juveniles, 0.3)
        juveniles, adults = random.poisson(1.2 * adults), matured + random.binomial(adults, 0.65)
    (path := tmp_path / "totals.csv").write_text("\n".join(rows))
    return path


def test_a_total_is_not_silently_read_as_one_stage(totals):
    assert '"total = …"' in refusal("fit", "stages", totals, "--free=s")
    assert '"total = …"' in refusal("fit", "stages", totals, "--free=s", "--species=total")
    assert report("fit", "stages", totals)["counts_alone"]["estimates"]


@pytest.mark.slow
def test_a_total_that_is_state_can_be_fitted_and_projected(totals, tmp_path):
    (model := tmp_path / "cured.txt").write_text(CURED)
    found = report("fit", model, totals, "--free=s", "--species=total", "--project=1")
    low, high = found["intervals"]["s"]
    assert abs(found["estimates"]["s"] - 0.65) < high - low < 0.03  # the width is four standard errors
    assert 0.3 < found["residual_variance"] < 2.5
    last = float(totals.read_text().split(",")[-1])
    assert found["projection"]["quantiles"]["0.5"] == pytest.approx([last, last], rel=0.05)
