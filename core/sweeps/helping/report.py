"""This module turns what would help into sections of the JSON that the `analyse` command prints.

None stands for what does not exist or is not known, and a `note` beside it says why.
"""

from typing import Any

from core.findings.finding import Finding
from core.findings.viability import NEVER_AT_ZERO, needs_exactly_zero
from core.ground.errors import InputError, quoted
from core.scenario import Scenario
from core.sweeps.helping import smallest as search
from core.sweeps.helping.ranking import Move, ranking
from core.sweeps.helping.trials import Trials

Report = dict[str, Any]


def _risk_fields(risk: Finding[float]) -> Report:
    """Return a risk with its basis and standard error, or the reason that there is none."""
    if not risk:
        return {"risk": None, "note": risk.reason}
    return {"risk": risk.value, "basis": risk.basis, "error": risk.error}


def _subject(scenario: Scenario, trials: Trials) -> Report:
    """Return the fields that say what the risk is of."""
    return {"lost": list(trials.danger.species), "floor": trials.danger.level, "until": scenario.until}


def _move_fields(move: Move) -> Report:
    return {"value": move.value, "change": round(move.share, 12), **_risk_fields(move.risk)}


def ranking_section(scenario: Scenario, trials: Trials) -> Report:
    """Return what a change of a tenth in each value does to the risk, with the most helpful first."""
    found = ranking(scenario, trials)
    if not found:
        return _subject(scenario, trials) | _risk_fields(found) | {"best": None, "changes": [], "at_zero": []}
    ranked = found.value
    changes = [
        {
            "name": effect.lever.title,
            "rank": effect.rank,
            "value": effect.lever.value,
            "down": _move_fields(effect.down),
            "up": _move_fields(effect.up),
        }
        for effect in ranked.effects
    ]
    is_never_at_zero = ranked.now.value == 0 and needs_exactly_zero(scenario.model, trials.danger)
    return {
        **_subject(scenario, trials),
        **_risk_fields(ranked.now),
        **({"note": NEVER_AT_ZERO} if is_never_at_zero else {}),
        "best": ranked.leaders[0].lever.title if ranked.has_a_winner and not ranked.failures else None,
        "changes": changes,
        "at_zero": [lever.title for lever in ranked.at_zero],
    }


def smallest_section(scenario: Scenario, trials: Trials, name: str, under: str | None, top: str | None) -> Report:
    """Return the smallest value of a name whose risk is under a level, in per cent. The last two are as typed."""
    names = search.searchable(scenario)
    if name not in names:
        choices = ", ".join(names) or "none"
        raise InputError(f"--smallest is {quoted(name)}. It takes a start, or a parameter above 0: {choices}.")
    level = search.LEVELS.check("--under", search.USUAL_LEVEL if under is None else under) / 100
    span = search.span_for(scenario, name, top)
    section = _subject(scenario, trials) | {"name": name, "level": level, "from": span.low, "to": span.high}
    found = search.smallest(scenario, trials, span, level)
    if not found:
        return section | {"value": None, "note": found.reason}
    outcome = found.value
    section["value"] = outcome.safe
    if outcome.safe is None:
        section["note"] = "No value that was tried surely keeps the risk under the level."
    else:
        safe = search.with_value(scenario, name, outcome.safe)
        section |= _risk_fields(dict(outcome.points)[outcome.safe])
        section["start"] = dict(zip(scenario.model.species, safe.start.tolist(), strict=True))
    tried = {value: _risk_fields(risk) for value, risk in outcome.points}
    tried |= {value: {"risk": None, "note": reason} for value, reason in outcome.failures.items()}
    return section | {
        "unsafe_below": outcome.unsafe_below,
        "unsafe_above": outcome.unsafe_above,
        "risk_ever_rises": outcome.ever_rises,
        "tried": [{"value": value, **tried[value]} for value in sorted(tried)],
    }
