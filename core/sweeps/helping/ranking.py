"""This module ranks a scenario's levers by how far a change of a tenth in each, up or down, lowers the risk.

A lever is a parameter, a start, or a setting of an intervention. A trial is the scenario with one lever moved.
"""

from dataclasses import dataclass, replace

from core.findings.finding import WAITING, Absent, Finding, Known, Unknown
from core.ground.errors import InputError
from core.ground.numbers import readable
from core.scenario import Scenario
from core.sweeps.helping.levers import CHANGE, Lever, levers
from core.sweeps.helping.trials import Refused, Trials, is_surely_lower

_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Move:
    """A move is a lever's new value, with the risk that results."""

    value: float
    share: float  # the change, as a share of the old value's size: ±0.1 unless a limit or a whole number prevents that
    risk: Finding[float]

    @property
    def is_a_tenth(self) -> bool:
        """This says whether the change is the usual one."""
        return abs(abs(self.share) - CHANGE) < _ROUNDING_ERROR


@dataclass(frozen=True)
class Effect:
    """This is what moving one lever each way does."""

    lever: Lever
    down: Move
    up: Move
    rank: int | None = None  # only one that surely helps has a rank, which it shares with any it cannot be told from

    @property
    def best(self) -> Move | None:
        """This is the move with the lower risk, or None if neither risk is known."""
        known = [(move.risk.value, i) for i, move in enumerate((self.down, self.up)) if move.risk]
        return (self.down, self.up)[min(known)[1]] if known else None


@dataclass(frozen=True)
class Ranking:
    """A ranking has the effect of each lever, in the order of the lowest risk that each gives."""

    now: Known[float]  # the risk with nothing changed
    effects: list[Effect]
    at_zero: list[Lever]  # these are left out, since a tenth of 0 is no change

    @property
    def leaders(self) -> list[Effect]:
        """These surely help, and share the best rank."""
        helping = [effect for effect in self.effects if effect.rank]
        return [effect for effect in helping if effect.rank == helping[0].rank]

    @property
    def has_a_winner(self) -> bool:
        """This says whether one lever surely helps, and surely more than every other whose risk is known."""
        if not self.leaders or self.leaders != self.effects[:1]:
            return False
        first, *others = _best_risks(self.effects)
        return all(is_surely_lower(first, other) for other in others)

    @property
    def failures(self) -> list[tuple[Lever, Move]]:
        """These are the moves whose risk could not be worked out."""
        moves = [(effect.lever, move) for effect in self.effects for move in (effect.down, effect.up)]
        return [(lever, move) for lever, move in moves if isinstance(move.risk, Unknown)]


def ranking(scenario: Scenario, trials: Trials) -> Finding[Ranking]:
    """Move each lever a tenth down and a tenth up, and rank them. It is `WAITING` until every trial is done."""
    now = trials.risk(scenario.but(points=2))
    if not now:
        return now
    every_lever = levers(scenario)
    effects = []
    for lever in every_lever:
        if lever.value == 0:
            continue
        down, up = (_move(scenario, trials, lever, sign) for sign in (-1, 1))
        if down.risk is WAITING or up.risk is WAITING:
            return WAITING
        effects.append(Effect(lever, down, up))
    is_exact = all(risk.basis == "exact" for risk in (now, *_best_risks(effects)))
    at_zero = [lever for lever in every_lever if lever.value == 0]
    return Known(Ranking(now, ranked(effects, now), at_zero), "exact" if is_exact else "simulated")


def _move(scenario: Scenario, trials: Trials, lever: Lever, sign: int) -> Move:
    """Return the move of a lever down (sign −1) or up (1).

    Not every chance can be known by the form of the model, so a value that the model refuses above 1 stops at 1 too.
    """
    move = _move_to(scenario, trials, lever, lever.moved_by_a_tenth(sign), sign)
    is_refused = isinstance(move.risk, Refused)
    if is_refused and not lever.allowed.whole and lever.value <= 1 < move.value:
        return _move_to(scenario, trials, lever, 1.0, sign)
    return move


def _move_to(scenario: Scenario, trials: Trials, lever: Lever, value: float, sign: int) -> Move:
    """Return the move of a lever to a value, which is its present one if it can go no further that way."""
    share = (value - lever.value) / abs(lever.value)
    if value == lever.value:
        return Move(value, share, Absent(f"It cannot go {'above' if sign > 0 else 'below'} {readable(value)}."))
    try:
        changed = lever.set_to(scenario, value)
    except InputError as error:
        return Move(value, share, Unknown(str(error)))
    return Move(value, share, trials.independent_risk(changed, f"{lever.name} {sign}"))


def _best_risk(effect: Effect) -> Known[float] | None:
    """Return the lower of a lever's two risks, or None if neither is known."""
    best = effect.best
    return best.risk if best and best.risk else None


def _best_risks(effects: list[Effect]) -> list[Known[float]]:
    """Return the lower risk of each lever that has one."""
    return [risk for effect in effects if (risk := _best_risk(effect))]


def ranked(effects: list[Effect], now: Known[float]) -> list[Effect]:
    """Sort the effects, and give a rank to each that surely lowers the risk.

    The rank changes only where every lever before is surely better than every one after, so two different ranks are
    always an order that the errors support.
    """
    with_risks = [(risk, effect) for effect in effects if (risk := _best_risk(effect))]
    with_risks.sort(key=lambda pair: pair[0].value)
    risks = [risk for risk, _ in with_risks]
    in_order = []
    rank = 1
    for position, (risk, effect) in enumerate(with_risks):
        if all(is_surely_lower(before, after) for before in risks[:position] for after in risks[position:]):
            rank = position + 1
        in_order.append(replace(effect, rank=rank) if is_surely_lower(risk, now) else effect)
    return in_order + [effect for effect in effects if not effect.best]
