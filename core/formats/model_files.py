"""This module loads what a user names as a model: a built-in one, a model file, a saved scenario or a link."""

import re
from pathlib import Path

from core.formats import files, link, saved
from core.formats.antimony import model_of
from core.formats.model_text import SCALE, text_of, with_scale
from core.ground.errors import InputError, quoted
from core.model import catalog
from core.model.catalog import Model
from core.scenario import Scenario

__all__ = ["from_text", "load", "model_text", "text_of"]

_START_OF_A_LINK = re.compile(r"\?|https?://")
_BARE_NAME = re.compile(r"[\w-]{0,200}")  # it has no folder and no extension, so it may be a mistyped model


def model_text(content: bytes) -> str:
    """Return the text of a model file. SBML is translated to model text, and anything else is left as it is."""
    text = files.decoded(content)
    if not text.lstrip().startswith("<"):
        return text
    from core.formats.sbml.reader import to_text  # noqa: PLC0415  (libsbml is slow to load)

    return to_text(text)


def load(name_or_path: str, size: float | None = None) -> Model | Scenario:
    """Return a built-in model, the model or the saved scenario in a file, or the scenario of a link.

    `size` is a system size, which turns a model file in concentrations into counts.
    """
    if size is not None:
        return _with_size(load(name_or_path), size)
    if _START_OF_A_LINK.match(name_or_path):
        return link.read(saved.from_address(name_or_path))
    if name_or_path in catalog.built_in():
        return catalog.named(name_or_path)
    if _BARE_NAME.fullmatch(name_or_path) and not Path(name_or_path).is_file():
        raise InputError(f"{quoted(name_or_path)} is neither a model ({', '.join(catalog.built_in())}) nor a file.")

    return _from_content(files.read(name_or_path))


def from_text(text: str, size: float | None = None) -> Model | Scenario:
    """Return what `load` would for a file with this text."""
    loaded = _from_content(text.encode(errors="replace"))
    return loaded if size is None else _with_size(loaded, size)


def _from_content(content: bytes) -> Model | Scenario:
    """Return the model or the saved scenario that a file holds."""
    saved_query = saved.from_file(files.decoded(content))
    if saved_query is not None:
        return link.read(saved_query)
    return model_of(model_text(content))


def _with_size(loaded: Model | Scenario, size: float) -> Model:
    """Give a system size to a user's model in concentrations, and refuse to give one to anything else."""
    if not isinstance(loaded, Model) or loaded.name != catalog.OWN:
        raise InputError("--size is for a model file in concentrations. Here, change the model's own size with --set.")
    if loaded.kind == "map":
        raise InputError("--size is for a model in concentrations, and a model of steps is written in counts.")
    if loaded.size and not SCALE.search(loaded.text):
        raise InputError(f"The model is in counts already, with the size {loaded.size}. Change that with --set.")
    return model_of(with_scale(loaded.source or loaded.text, size))
