"""Import of optional dependencies."""

import importlib
from types import ModuleType

from pynmr.core.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it. `purpose` starts the sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'In the pynmr checkout, run: pip install ".[{extra}]"'
        ) from error
