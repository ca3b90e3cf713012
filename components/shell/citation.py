"""This module says how to cite the program. A test keeps it in step with CITATION.cff, pyproject.toml and LICENSE."""

TITLE = "Demographic Noise Explorer"
AUTHORS = "The Demographic Noise Explorer authors"
YEAR = 2026
VERSION = "1.0.0"

CITATION = f"{AUTHORS} ({YEAR}). {TITLE}, version {VERSION}. Computer software."
