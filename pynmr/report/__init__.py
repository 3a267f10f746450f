"""What a pilot or an engineer reads before deciding to fly."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pynmr.report.figures import plots
    from pynmr.report.page import write_report
    from pynmr.report.tuning_page import write_tuning_report

__all__ = ["plots", "write_report", "write_tuning_report"]
# Loaded on first use: importing matplotlib takes longer than drawing a tuning report without it.
_HOMES = {"plots": "figures", "write_report": "page", "write_tuning_report": "tuning_page"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
