"""These functions tell whether the library is running in a notebook, at a prompt or in a script."""

import sys


def in_a_notebook() -> bool:
    """Say whether this is Jupyter or the like, where a result can be shown as HTML."""
    ipython = sys.modules.get("IPython")  # a notebook has imported it already
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def at_a_prompt() -> bool:
    """Say whether Python will wait for more commands, rather than end with a script."""
    ipython = sys.modules.get("IPython")
    return hasattr(sys, "ps1") or bool(sys.flags.interactive) or bool(ipython and ipython.get_ipython())


def is_watched() -> bool:
    """Say whether someone would see a progress bar, which has no place in a log file."""
    return in_a_notebook() or (sys.stderr is not None and sys.stderr.isatty())
