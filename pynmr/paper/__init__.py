"""The method in continuous time, as its paper states it.

W. Li, B. Yi, P. J. Antsaklis and H. Lin, "Data-Driven Linear Quadratic Control Using
Output-Feedback via Non-Minimal Realization". It is "Li et al." in these modules, and
docs/paper.md maps its symbols to these names.
"""

from pynmr.paper.data_driven import Learned, iterate_on_data
from pynmr.paper.iteration import Schedule, Solution
from pynmr.paper.model_based import iterate_on_model
from pynmr.paper.realization import Realization, realize

__all__ = [
    "Learned",
    "Realization",
    "Schedule",
    "Solution",
    "iterate_on_data",
    "iterate_on_model",
    "realize",
]
