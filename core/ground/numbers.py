"""Numbers to and from text, as people write them."""

import math
import re
from dataclasses import dataclass
from typing import SupportsFloat

from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted

_SUPERSCRIPT = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Range:
    """The values that a quantity may take."""

    low: float = -limits.LARGEST_VALUE
    high: float = limits.LARGEST_VALUE
    whole: bool = False

    def check(self, name: str, given: str | float, field: str | None = None) -> float:
        """The number that `given` stands for, or an error that quotes it."""
        value = _read(given)
        if (
            self.low <= value <= self.high
            and abs(value) >= limits.SMALLEST_VALUE
            and (not self.whole or value % 1 == 0)
        ):
            return value
        field, said = field or name, f"{name} is {quoted(given if isinstance(given, str) else plain(given))}"
        if math.isnan(value):
            hint = " Use a point for decimals, and no separator for thousands." if "," in str(given) else ""
            hint = hint if str(given).strip() else " Type one in its box."
            raise InputError(f"{said}, which is not a number.{hint}", field)
        if value > self.high:
            raise LimitError(f"{said}, past the limit: it can be at most {readable(self.high, 10)}.", field)
        if value < self.low:
            rule = "cannot be negative" if self.low == 0 else f"must be at least {readable(self.low, 10)}"
            raise InputError(f"{said}, but it {rule}.", field)
        if self.whole:
            if abs(value - round(value)) > 1e-9 + 1e-14 * abs(value):
                raise InputError(f"{said}, but it must be a whole number.", field)
            return float(round(value))
        if 0 < abs(value) < limits.SMALLEST_VALUE:
            raise LimitError(f"{said}, past the limit: use 0, or at least {readable(limits.SMALLEST_VALUE)}.", field)
        return value + 0.0  # turns −0 into 0


def _read(given: str | float) -> float:
    if not isinstance(given, str):
        return float(given)
    text = given.strip().replace("−", "-")
    return float(text) if len(text) < 100 and _DECIMAL.fullmatch(text) else math.nan


def plain(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")


def readable(value: float, digits: int = 3) -> str:
    """`value` for a sentence: 1,260 or 0.0312 or 7.7×10⁶. Whole parts below a million keep all their digits."""
    if 10 ** (digits - 1) <= value < 999_999 and not 0.499 < value % 1 < 0.501:  # the commonest cases first
        return f"{round(value):,}"
    is_small = digits < 4 and 1e-3 < value < 10 ** (digits - 1) - 0.5
    if is_small and (text := f"{value * (1 - 1e-11):.{digits}g}") == f"{value * (1 + 1e-11):.{digits}g}":
        return text
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    size = float(f"{abs(value):.12g}")  # so that rounding error does not decide which way 147.5 goes
    if size == 0:
        return "0"
    if size < 1e-4 or size >= 10 ** max(6, digits):
        text = power_of_ten(math.log10(size), digits)
    elif size >= 10 ** (digits - 1):
        text = f"{size:,.0f}"
    else:
        text = f"{float(f'{size:.{digits}g}'):,}".removesuffix(".0")
    return ("−" if value < 0 else "") + text


def power_of_ten(log10: float, digits: int = 3) -> str:
    """10^log10 in scientific notation, even where that number would overflow."""
    exponent = math.floor(log10)
    mantissa = f"{10 ** (log10 - exponent):.{digits}g}"
    if mantissa in ("10", "1e+01"):
        mantissa, exponent = "1", exponent + 1
    return ("" if mantissa == "1" else f"{mantissa}×") + "10" + str(exponent).translate(_SUPERSCRIPT)


def magnitude(log10: SupportsFloat) -> str:
    """The number with this logarithm, for a sentence."""
    power = float(log10)
    return readable(10**power) if abs(power) < 100 else power_of_ten(power, 3 if abs(power) < 1e9 else 1)


def with_error(value: float, error: float) -> str:
    """An estimate with its standard error, both cut to the digits that the error supports."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-12 * abs(value)):
        return readable(value)
    digits = max(1, math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error)) + 1)
    said, margin = readable(value, digits), readable(error, 1)
    if re.fullmatch(r"−?[0-9,.]+ 0\.[0-9]+", f"{said} {margin}"):  # as 50.0 ± 0.7
        whole, _, decimals = said.partition(".")
        said = f"{whole}.{decimals.ljust(len(margin) - 2, '0')}"
    return f"{said} ± {margin}"


def percent(share: float) -> str:
    """A share as a percentage that never rounds to 0 or 100 unless it is that."""
    if 0 < share < 1e-4:
        return "under 0.01 %"
    return "over 99.9 %" if 0.9995 < share < 1 else f"{readable(100 * share)} %"
