"""Demographic noise in Python: simulate a population, predict its fluctuations, and compare the two.

    import demographic_noise as dn

    scenario = dn.load("levins", N=500)
    scenario.simulate(until=40).plot(scenario.predict(until=40))

Everything starts from `load`, which returns a `Scenario`. The reference is docs/python.md.
"""

from core.ground.errors import InputError, LimitError, NotApplicableError
from demographic_noise.messages import NoiseWarning
from demographic_noise.reports import Analysis, Derivation, Fit
from demographic_noise.results import Paths, Sweep, TimeCourse
from demographic_noise.scenario import Scenario, Settings, load, models

__all__ = [
    "Analysis",
    "Derivation",
    "Fit",
    "InputError",
    "LimitError",
    "NoiseWarning",
    "NotApplicableError",
    "Paths",
    "Scenario",
    "Settings",
    "Sweep",
    "TimeCourse",
    "load",
    "models",
]
