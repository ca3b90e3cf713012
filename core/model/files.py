"""Models by name or from a file, and back to text."""

import re
from pathlib import Path

from core import files, link, saved
from core.errors import InputError, NotApplicableError, quoted
from core.model import catalog
from core.model.catalog import Model
from core.model.grammar import tidied
from core.numbers import plain
from core.scenario import Scenario


def model_text(content: bytes) -> str:
    """The text of a model file, translated if it is SBML."""
    text = files.decoded(content)
    if not text.lstrip().startswith("<"):
        return text
    from core.sbml.reader import to_text

    return to_text(text)


def load(name_or_path: str) -> Model | Scenario:
    """A built-in model, the model or the saved scenario in a file, or the scenario of a link."""
    if re.match(r"\?|https?://", name_or_path):
        return link.read(saved.from_address(name_or_path))
    if name_or_path in catalog.built_in():
        return catalog.named(name_or_path)
    if re.fullmatch(r"[\w-]{0,200}", name_or_path) and not Path(name_or_path).is_file():
        raise InputError(f"{quoted(name_or_path)} is neither a model ({', '.join(catalog.built_in())}) nor a file.")
    content = files.read(name_or_path)
    query = saved.from_file(files.decoded(content))
    return catalog.from_text(model_text(content)) if query is None else link.read(query)


def text_of(scenario: Scenario) -> str:
    """The model's text, with the scenario's values written into it."""
    model, written = scenario.model, dict[str, float]()
    if model.kind != "events":
        raise NotApplicableError(f"{model.title} is not a list of events, so it has no model text or SBML.")
    for name in model.initial:  # in an order in which a value that follows from earlier ones can be left alone
        if model.unchecked(written)[name] != scenario.values[name]:
            written[name] = scenario.values[name]
    lines = (tidied(model.text) if written else model.text).splitlines(keepends=True)
    for name, value in written.items():
        assignment = re.compile(rf"(^|;)(\s*{re.escape(name)}\s*=(?!>)\s*)[^;\r\n]*[^;\s]")
        for i, line in enumerate(lines):
            code = re.split(r"#|//", line)[0]
            lines[i] = assignment.sub(rf"\g<1>\g<2>{plain(value)}", code) + line[len(code) :]
    return "".join(lines)
