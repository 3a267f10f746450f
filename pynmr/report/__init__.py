"""What an engineer reads before deciding to fly."""

from pynmr.report.figures import plots
from pynmr.report.page import write_report

__all__ = ["plots", "write_report"]
