"""Models by name or from a file."""

from pathlib import Path

from core import limits
from core.errors import InputError, LimitError, quoted
from core.model import catalog
from core.model.catalog import Model


def load(name_or_path: str) -> Model:
    """A built-in model, or else the model in that file."""
    if name_or_path in catalog.built_in():
        return catalog.named(name_or_path)
    try:
        with Path(name_or_path).open("rb") as file:
            content = file.read(4 * limits.TEXT_LENGTH + 1)
    except (OSError, ValueError):
        known = ", ".join(catalog.built_in())
        raise InputError(f"{quoted(name_or_path, 200)} is neither a model ({known}) nor a readable file.") from None
    if len(content) > 4 * limits.TEXT_LENGTH:
        raise LimitError(f"The model is past the limit of {limits.TEXT_LENGTH:,} characters.")
    return catalog.from_text(content.decode("utf-8-sig", errors="replace"))
