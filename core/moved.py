"""Old import paths. Each gives the very module that now does its job, and loads nothing until it is asked for."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# A package takes its modules along, but for those that have a row of their own.
MOVED = {
    "components.admission": "components.serving.admission",
    "components.compare": "components.tabs.compare",
    "components.controls": "components.drawing.controls",
    "components.data": "components.tabs.data",
    "components.downloads": "components.shell.downloads",
    "components.editor": "components.shell.editor",
    "components.extinction": "components.tabs.extinction",
    "components.figure": "components.drawing.figure",
    "components.fluctuations": "components.tabs.fluctuations",
    "components.growth_rate": "components.tabs.growth_rate",
    "components.headline": "components.shell.headline",
    "components.http": "components.serving.http",
    "components.lesson": "components.shell.lesson",
    "components.overview": "components.tabs.overview",
    "components.page": "components.shell.page",
    "components.panel": "components.drawing.panel",
    "components.reply": "components.shell.reply",
    "components.sidebar": "components.shell.sidebar",
    "components.view": "components.drawing.view",
    "core.analysis": "core.findings.report",
    "core.arguments": "core.command.arguments",
    "core.arrays": "core.ground.arrays",
    "core.cache": "core.hosting.cache",
    "core.cache.private": "core.ground.private",
    "core.cache.version": "core.ground.version",
    "core.cli": "core.command.main",
    "core.cluster": "core.hosting.cluster",
    "core.data_files": "core.ground.data_files",
    "core.errors": "core.ground.errors",
    "core.export": "core.formats.export",
    "core.files": "core.formats.files",
    "core.growth_rate": "core.families.growth_rate",
    "core.histogram": "core.theory.histogram",
    "core.inference.cells": "core.formats.counts.cells",
    "core.inference.census": "core.formats.counts.census",
    "core.inference.table": "core.formats.counts.table",
    "core.jit": "core.ground.jit",
    "core.limits": "core.ground.limits",
    "core.link": "core.formats.link",
    "core.model.files": "core.formats.model_files",
    "core.moments": "core.theory.moments",
    "core.numbers": "core.ground.numbers",
    "core.poisson_map": "core.families.poisson_map",
    "core.priority": "core.ground.priority",
    "core.saved": "core.formats.saved",
    "core.sbml": "core.formats.sbml",
    "core.server": "core.hosting.server",
    "core.settings": "core.ground.settings",
    "core.solvers": "core.hosting.solvers",
    "core.survival": "core.simulation.survival",
    "core.theory.peaks": "core.findings.peaks",
    "core.theory.verdict": "core.findings.verdict",
}


def _new_path(old: str) -> str | None:
    # `from core.cache import version` asks under the package's new name.
    for path in (old, old.replace("core.hosting.cache.", "core.cache.")):
        if path in MOVED:
            return MOVED[path]
    package, _, name = old.rpartition(".")
    moved = _new_path(package) if package else None
    return f"{moved}.{name}" if moved else None


def old_attribute(package: str, name: str) -> ModuleType:
    """For `core.errors`, written after only some other module was imported."""
    path = f"{package}.{name}".replace("core.hosting.cache.", "core.cache.")
    if path not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(path)


class OldPaths:
    """A finder and loader. It does without the base classes in `importlib.abc`, which is slow to load."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        new = _new_path(name)
        return ModuleSpec(name, self) if new and find_spec(new) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, since `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(_new_path(module.__name__)))
