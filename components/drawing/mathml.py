"""This module turns LaTeX into MathML, which browsers typeset themselves.

The MathML is sent as nested lists, from which `assets/scripts/text/math.js` builds the elements, so nothing is parsed
as markup.
"""

import html
import json
import re
from functools import lru_cache
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

_KEPT_ATTRIBUTES = ("width", "mathvariant")
_KEPT_IN_DISPLAY = (*_KEPT_ATTRIBUTES, "stretchy", "minsize", "maxsize", "linethickness", "accent", "displaystyle")
_ANGLE_BRACKETS = {"langle": "⟨", "rangle": "⟩"}


def _as_list(element: Element, kept: tuple[str, ...] = _KEPT_ATTRIBUTES) -> list[object]:
    """Return an element as a list of its tag, its attributes, and then its text or each of its children."""
    attributes = {name: element.attrib[name] for name in kept if name in element.attrib}
    if element.text:
        return [element.tag, attributes, html.unescape(element.text)]
    return [element.tag, attributes, *(_as_list(child, kept) for child in element)]


@lru_cache(maxsize=256)
def mathml(latex: str) -> str:
    """Return a formula's MathML, as nested lists in compact JSON."""
    return json.dumps(_as_list(convert_to_element(latex)), ensure_ascii=False, separators=(",", ":"))


@lru_cache(maxsize=4096)
def display_mathml(latex: str) -> str:
    """Do as `mathml` does for a term of a displayed equation, whose brackets grow with what they hold."""
    for command, character in _ANGLE_BRACKETS.items():  # the converter does not know these after \bigl
        latex = re.sub(rf"(\\[bB]igg?[lr]?)\\{command}", rf"\1{character}", latex)
    latex = re.sub(r"\\mathrm(\{\w+\})", r"\\text\1", latex)  # it would split words, and slant a lone letter
    # A font's prime is small and raised already. As a superscript, Chromium would make it all but invisible.
    latex = latex.replace(r"^{\prime}", r"\text{′}").replace(r"^{\prime\prime}", r"\text{″}")
    return json.dumps(_as_list(convert_to_element(latex), _KEPT_IN_DISPLAY), ensure_ascii=False, separators=(",", ":"))
