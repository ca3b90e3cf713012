"""This package writes a scenario as a script that stands alone, in plain NumPy or base R, for a student to read."""

from core.formats.scripts.script import to_script

__all__ = ["to_script"]
