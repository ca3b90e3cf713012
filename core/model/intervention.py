"""An intervention is an `at` line: when it fires, what it draws at random, and what it changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from core.ground import limits
from core.ground.errors import InputError, LimitError
from core.ground.numbers import readable
from core.model import draws
from core.model.bounds import Bounds, bounds
from core.model.expression import ONE, TIME, ZERO, Expression, Name, call, lowered, names


@dataclass(frozen=True)
class Change:
    """An intervention's change sets the target to `base + sign·binomial(trials, chance)`. A count is then rounded.

    A named draw is a change with the base 0 and the sign 1. If it is no binomial, it has its `distribution` and its
    `arguments` in place of the trials and the chance.
    """

    target: str  # a species or a parameter, or the name of one of the intervention's `draws`
    base: Expression
    sign: int = 0  # 1 or −1, or 0 if nothing is drawn
    trials: Expression = ZERO
    chance: Expression = ZERO
    distribution: str = "binomial"
    arguments: tuple[Expression, ...] = ()

    @classmethod
    def draw(cls, name: str, distribution: str, arguments: Sequence[Expression]) -> "Change":
        """Return the draw of this name, from one of `draws.DISTRIBUTIONS`."""
        if distribution == "binomial":
            return cls(name, ZERO, 1, trials=arguments[0], chance=arguments[1])
        return cls(name, ZERO, 1, distribution=distribution, arguments=tuple(arguments))

    @property
    def parameters(self) -> tuple[Expression, ...]:
        """These are the arguments of its distribution, whichever that is."""
        return self.arguments or (self.trials, self.chance)

    @property
    def mean_drawn(self) -> Expression:
        """This is the formula for the mean of what it draws."""
        return draws.DISTRIBUTIONS[self.distribution].mean(*self.parameters)

    @property
    def variance_drawn(self) -> Expression:
        """This is the formula for the variance of what it draws."""
        return draws.DISTRIBUTIONS[self.distribution].variance(*self.parameters)

    @property
    def draws_whole_numbers(self) -> bool:
        """This says whether its distribution gives only whole numbers."""
        return draws.DISTRIBUTIONS[self.distribution].is_whole

    def rewritten(self, convert: Callable[[Expression], Expression]) -> "Change":
        """Return the change with each of its formulas converted."""
        base, trials, chance, *arguments = map(convert, (self.base, self.trials, self.chance, *self.arguments))
        return replace(self, base=base, trials=trials, chance=chance, arguments=tuple(arguments))

    def range_drawn(self, ranges: Mapping[str, Bounds]) -> Bounds:
        """Return the least and the greatest value that it can draw, given the range of each name."""
        lows, highs = zip(*(bounds(lowered(formula), ranges) for formula in self.parameters), strict=True)
        match self.distribution:
            case "binomial" | "multinomial":
                return 0.0, np.where(highs[1] > 0, np.ceil(np.maximum(highs[0], 0.0)), 0.0)
            case "uniform" | "choice":
                return reduce(np.minimum, lows), reduce(np.maximum, highs)
            case "normal":
                varies = highs[1] > 0
                return np.where(varies, -np.inf, lows[0]), np.where(varies, np.inf, highs[0])
        most = 1.0 if self.distribution in ("bernoulli", "beta") else np.inf
        return 0.0, np.where(highs[0] > 0, most, 0.0)

    @property
    def formulas(self) -> tuple[Expression, ...]:
        """These are the formulas that must be evaluated to make the change: the base, and then the `parameters`."""
        return self.base, *self.parameters

    @property
    def reads(self) -> set[str]:
        """These are the names that its formulas use."""
        return {name for formula in self.formulas for name in names(formula)}


@dataclass(frozen=True)
class Intervention:
    """An intervention fires whenever its condition turns true, and makes all its changes from the values before.

    First it makes its `draws`, in order. Each gives a name to one random number, which later draws and the
    changes may use, so that several of them can share it. These are the random temporaries of model text.
    Any other temporary is written out in the formulas.

    Two kinds have no condition of their own. One that is `repeating` fires at every multiple of its `period`, and its
    condition counts the periods that have passed. One that is `at_random` fires at its `rate`, as an event does, and
    is called a *jump*.
    """

    label: str
    line: int  # in the model's text, or 0 if it has none that the user could find
    condition: Expression  # 1 or 0
    changes: tuple[Change, ...]
    at_start: bool = False  # a condition that is true at time 0 counts as turning true
    draws: tuple[Change, ...] = ()
    persistent: bool = True  # once due it fires, even if one that goes first makes its condition false again
    set_then_read: tuple[str, ...] = ()  # the targets that its line, as written, reads after it has set them
    period: Expression | None = None  # the P of `at every (P)`
    rate: Expression | None = None  # the w of `at rate (w)`

    @classmethod
    def repeating(cls, label: str, period: Expression, changes: tuple[Change, ...]) -> "Intervention":
        """Return an intervention that makes these changes at the times P, 2P and so on, where P is the period."""
        return cls(label, 0, call("floor", call("/", Name(TIME), period)), changes, period=period)

    @classmethod
    def at_random(cls, label: str, rate: Expression, changes: tuple[Change, ...]) -> "Intervention":
        """Return a jump: an intervention that makes these changes at random moments, at this rate."""
        return cls(label, 0, ONE, changes, rate=rate)

    @property
    def has_only_binomials(self) -> bool:
        """This says whether all that it draws, if anything, is binomial."""
        return all(draw.distribution == "binomial" for draw in self.draws)

    @property
    def assignments(self) -> tuple[Change, ...]:
        """These are the draws and then the changes, which is the order in which they are worked out."""
        return *self.draws, *self.changes

    def with_ranges_of_draws(self, box: Mapping[str, Bounds]) -> dict[str, Bounds]:
        """Return the ranges in `box`, which has one for each name, together with the range of each of the named draws.

        With these ranges added, the formulas of the changes can be bounded.
        """
        ranges = dict(box)
        for draw in self.draws:
            ranges[draw.target] = draw.range_drawn(ranges)
        return ranges

    @property
    def named(self) -> str:
        """These words start a message about the intervention, with its line if it has one."""
        return f'Line {self.line}: the intervention "{self.label}"' if self.line else f'The intervention "{self.label}"'

    def impossible(self, change: Change, value: float, time: float) -> InputError:
        """Return the error for a change that gives a value that is too large, negative or undefined."""
        problem = f"{self.named} makes {change.target} {readable(value)} at t = {readable(time)}."
        if value > limits.COUNT:
            return LimitError(f"{problem} That is past the limit of {readable(limits.COUNT)}.")
        if value < 0:
            return InputError(f"{problem} A count cannot be negative: write max(0, …).")
        return InputError(
            f"{problem} Look for a division by zero, or for a binomial with a chance outside 0 to 1 or with a negative "
            "number of trials."
        )

    def bad_draw(self, draw: Change, arguments: Sequence[float], time: float) -> InputError | None:
        """Return the error for a draw with these values of its arguments, or None if they are allowed."""
        problem = draws.problem(draw.distribution, arguments)
        if problem is None:
            return None
        error = LimitError if draws.is_past_the_limit(draw.distribution, arguments) else InputError
        return error(f"{self.named} cannot make its draw at t = {readable(time)}: {problem}")

    def endless(self, time: float) -> InputError:
        """Return the error for an intervention that keeps firing at one instant."""
        return LimitError(f"{self.named} fires without end at t = {readable(time)}. Make it undo its own condition.")
