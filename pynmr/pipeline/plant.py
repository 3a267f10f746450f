"""What a controller keeps of its plant, by whichever route that was identified."""

from __future__ import annotations

from dataclasses import dataclass

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array, StateSpace
from pynmr.pipeline.identify import Identified
from pynmr.signals.scaling import Scaling


@dataclass(frozen=True, eq=False)
class LearnedPlant:
    """In the log's units."""

    dataset: Dataset
    scaling: Scaling
    plants: tuple[StateSpace, ...]  # the estimate, then its uncertainty
    trim: Array  # the command at the operating point
    level: Array  # the measurement there

    @classmethod
    def of(cls, identified: Identified) -> LearnedPlant:
        seen, plants = identified.measured, identified.plants_in_units
        return cls(seen.dataset, seen.scaling, plants, identified.trim, identified.level)
