"""The data behind a verdict."""

from __future__ import annotations

from dataclasses import dataclass

from pynmr.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Evidence:
    dataset: Dataset
