"""Building the generated C, and comparing it with the Python reference."""

from pynmr.verification.equivalence import verify
from pynmr.verification.result import Verification

__all__ = ["Verification", "verify"]
