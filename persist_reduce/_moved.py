"""Module names that saved pickles hold, and where those modules are."""

import importlib
import sys

MOVED = {
    "dynamic": "handles.dynamic",
    "replay": "reports.replay",
    "version": "handles.version",
    "window": "handles.window",
}


def register() -> None:
    """Make each old name import as the module that took its place."""
    for old, new in MOVED.items():
        module = importlib.import_module(f"{__package__}.{new}")
        sys.modules[f"{__package__}.{old}"] = module
        vars(sys.modules[__package__]).setdefault(old, module)  # `replay` stays the function
