import random

import numpy as np
import pytest
from pytest import approx

from core.findings.ever import chance_ever
from core.findings.finding import Absent, Unknown
from core.findings.results import Results
from core.model.danger import Danger
from tests.random_models import MORE
from tests.scenarios import scenario


def ever(text, name=None, level=0, **values):
    of = scenario(text, **values)
    return chance_ever(Results(of), Danger.of(of.model, name, level))


def yearly(*lines):
    return "\n".join(["each year:", *lines[:-1], "end", lines[-1]])


def iterated(f, types):
    """The chance of dying out within very many generations."""
    q = [0.0] * types
    for _ in range(20_000):
        q = f(*q)
    return np.array(q)


@pytest.mark.parametrize(("b", "chance"), [(0.6, (2 / 3) ** 3), (0.4001, (0.4 / 0.4001) ** 3), (40, 1e-6)])
def test_births_and_deaths_have_the_textbook_chance(b, chance):
    assert ever("malthus", b=b, d=0.4, n=3).value == approx(chance, rel=1e-9)


def test_a_growing_population_may_still_fall_to_a_level():
    assert ever("malthus", level=2, b=0.6, d=0.4, n=5).value == approx((2 / 3) ** 3)


@pytest.mark.parametrize("seed", range(6 * MORE))
def test_two_types_of_events(seed):
    chance = random.Random(seed)
    b, g, d, m = (round(chance.uniform(0.1, 1.5), 2) for _ in range(4))
    text = f"A -> A + 2 J; {b}*A\nJ -> A; {g}*J\nJ -> D; {d}*J\nA -> ; {m}*A\nJ = 2; A = 1; D = 0"
    q = iterated(lambda j, a: ((g * a + d) / (g + d), (b * a * j * j + m) / (b + m)), 2)
    assert ever(text, "A").value == approx(q[0] ** 2 * q[1], rel=1e-6)


@pytest.mark.parametrize("seed", range(6 * MORE))
def test_two_types_of_steps_with_shared_fates_and_unequal_parents(seed):
    chance = random.Random(seed)
    f, k = (round(chance.uniform(0.5, 4), 2) for _ in range(2))
    stay, grow, s = (round(chance.uniform(0.1, 0.49), 2) for _ in range(3))
    text = yearly(
        f"same, grown = multinomial(J, {stay}, {grow})",
        f"J = same + negbinomial(mean={f}*A, size={k}*A)",
        f"A = A - binomial(A, 1 - {s}) + grown",
        "J = 3; A = 1",
    )

    def offspring(j, a):
        return 1 - stay - grow + stay * j + grow * a, (1 + f / k * (1 - j)) ** -k * (1 - s + s * a)

    q = iterated(offspring, 2)
    assert ever(text, "total").value == approx(q[0] ** 3 * q[1], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("n -> 2 n; n\nn -> ; n\nn = 50", None),
        (yearly("n = binomial(n, 0.7) + poisson(0.3*n)", "n = 50"), None),
        ("levins", None),
        ("sir", "I"),
        ("A -> B; A\nB -> A; B\nB -> ; B*B/100\nA = 500; B = 0", "total"),
        (yearly("A = min(poisson(2*B), 50)", "B = binomial(A, 0.9)", "A = 5; B = 5"), "total"),
        (yearly("n = poisson(n*lognormal(mean=1.02, sd=0.4))", "n = 50"), None),
    ],
)
def test_where_extinction_is_certain(text, name):
    assert ever(text, name).value == 1


@pytest.mark.parametrize(
    ("text", "name", "chance"),
    [
        ("n -> 2 n; n\nn = 1", None, 0),
        ("A -> B; A\nB -> A; B\nA = 2; B = 0", "total", 0),
        ("A -> B; A\nA -> ; 3*A\nA = 2; B = 0", "total", 0.75**2),
        (yearly("A = binomial(A, 0.5) + poisson(B)", "B = B", "A = 1; B = 1"), "total", 0),
    ],
)
def test_individuals_that_never_die(text, name, chance):
    assert ever(text, name).value == approx(chance, abs=1e-12)


@pytest.mark.slow
def test_random_catastrophes_and_releases_are_not_overlooked():
    with_fires = ever("n -> 2 n; 0.6*n\nn -> ; 0.4*n\nat rate (1): n = binomial(n, 0.1)\nn = 3")
    assert not with_fires or with_fires.value == approx(1)
    with_litters = ever("n -> ; n\nat rate (n): n = n + 2\nn = 1")
    assert not with_litters or with_litters.value == approx((5**0.5 - 1) / 2)


def test_what_cannot_be_shown_is_not_claimed():
    assert isinstance(ever("two-sexes", "total"), Unknown)
    assert isinstance(ever("sir", "S"), Unknown)
    assert isinstance(ever("n -> 2 n; n\nn -> ; d*n\nat (time > 50): d = 0\nd = 2; n = 5"), Unknown)
    assert isinstance(ever("-> n; 1\nn -> ; n\nn = 3"), Absent)
