"""Numbers from a log's parameters, which are numbers or text such as "45,80,30"."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Parameters:
    values: Mapping[str, object]

    def get(self, *names: str, item: int = 0) -> float | None:
        """The first of these that is a finite number: a setting's name changes with versions."""
        for name in names:
            try:
                number = float(str(self.values[name]).split(",")[item])
            except (KeyError, IndexError, ValueError):
                continue
            if abs(number) <= np.finfo(np.float32).max:
                return float(str(np.float32(number)))  # 0.15, as it was typed, not 0.15000000596
        return None

    def number(self, *names: str, default: float = 0.0, item: int = 0) -> float:
        found = self.get(*names, item=item)
        return default if found is None else found
