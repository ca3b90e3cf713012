"""Reading printed LaTeX back as numbers, so that a test checks what a student sees."""

import math
import re

_FUNCTIONS = {
    "exp": math.exp,
    "ln": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "min": min,
    "max": max,
}


def value(latex, symbols):
    """The value of a formula, given a number for the LaTeX of each symbol in it."""
    numbers = list(symbols.values())
    places = {symbol: place for place, symbol in enumerate(symbols)}
    choices = "|".join(map(re.escape, sorted(symbols, key=len, reverse=True)))
    # A command that is no symbol is passed over whole, so that its letters are not taken for symbols.
    pattern = rf"({choices})(?![A-Za-z])|\\operatorname\{{\w+\}}|\\[A-Za-z]+"
    text = re.sub(pattern, lambda found: f"V[{places[found[1]]}]" if found[1] else found[0], latex)
    text = re.sub(r"\\operatorname\{(\w+)\}", r"\1", text).replace(r"\ln", "ln")
    text = re.sub(r"\\(left|right|bigl|bigr)", "", text)
    text = re.sub(r"\\,|\\cdot|\\times", "*", text).replace("^", "**").replace(r"\sqrt", "sqrt")
    # The two groups of a fraction are the only ones that touch.
    text = text.replace("}{", ")/(").replace("{", "(").replace("}", ")").replace(r"\frac", "")
    return eval(text, {"V": numbers, **_FUNCTIONS})


def sides(equation, in_numbers):
    """The LaTeX of each side of an equation after the first."""
    return re.split(r"=|\\approx", equation.latex(in_numbers))[1:]
