"""This module says in plain words how one scenario differs from another."""

from components.drawing.names import describe_intervention, describe_value, left_out, letter
from core.ground.numbers import percent, readable
from core.scenario import Scenario


def first_in_words(scenarios: list[Scenario]) -> str:
    """Describe the first of some scenarios: its model's title, the values that the others change, and its additions."""
    first = scenarios[0]
    alike = [other for other in scenarios if _have_one_model(other, first)]
    changed = [name for name, value in first.values.items() if any(other.values[name] != value for other in alike)]
    return _titled(first, _values(first, changed) + _additions(first))


def changes_in_words(scenario: Scenario, first: Scenario) -> str:
    """Say what a scenario changes from the first. Another model is named, with how it differs from its defaults."""
    model = scenario.model
    is_one_model = _have_one_model(scenario, first)
    before = first.values if is_one_model else model.defaults
    parts = _values(scenario, [name for name, value in scenario.values.items() if value != before[name]])
    if is_one_model:
        parts += _replacements(_additions(scenario), _additions(first))
    else:
        parts += _additions(scenario)
    if scenario.until != first.until:
        parts.append(f"followed to {model.moment(scenario.until)}")
    if not is_one_model:
        edited = ["other equations"] if model.title == first.model.title else []
        return _titled(scenario, edited + parts)
    if not parts and (scenario.runs, scenario.seed) != (first.runs, first.seed):
        return "only the runs or their seed"
    return "; ".join(parts) or "nothing"


def _have_one_model(scenario: Scenario, other: Scenario) -> bool:
    return (scenario.model.name, scenario.model.text) == (other.model.name, other.model.text)


def _replacements(clauses: list[str], earlier: list[str]) -> list[str]:
    """Return the clauses that are new, with any of the earlier ones that they replace or that are simply gone."""
    new, gone = _less(clauses, earlier), " and ".join(_less(earlier, clauses))
    if not gone:
        return new
    return [f"{' and '.join(new)}, instead of: {gone}" if new else f"no longer: {gone}"]


def _less(clauses: list[str], others: list[str]) -> list[str]:
    """Return the clauses that are left when each of the others has cancelled one that is equal to it."""
    left = list(clauses)
    for other in others:
        if other in left:
            left.remove(other)
    return left


def _titled(scenario: Scenario, parts: list[str]) -> str:
    """Return the model's title, followed by any clauses."""
    return f"{scenario.model.title}: {'; '.join(parts)}" if parts else scenario.model.title


def _values(scenario: Scenario, names: list[str]) -> list[str]:
    """Return a clause for each of these values, such as "survival s = 0.8"."""
    return [describe_value(scenario.model, name, scenario.values[name]) for name in names]


def _additions(scenario: Scenario) -> list[str]:
    """Return a clause for each thing that the sidebar adds to the model or takes from it."""
    model = scenario.model
    clauses = [describe_intervention(model, shock) for shock in model.shocks]
    if season := model.season:
        swinging = letter(model, season.parameter)
        clauses.append(f"{swinging} swings by {percent(season.swing)} with a period of {readable(season.period)}")
    if noise := scenario.environment:
        noisy = letter(model, noise.parameter)
        clauses.append(f"noise of sd {readable(noise.sd)} on {noisy}, in spells of about {readable(1 / noise.beta)}")
    if model.without:
        clauses.append(left_out(model))
    return clauses
