"""How far a fit can be trusted: other plants that the log allows, and a test on held-out data."""

from __future__ import annotations

import numpy as np
import scipy

from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.projected import Fit, Regression, moved, solve
from pynmr.learning.record import Record
from pynmr.learning.spectrum import power, transform
from pynmr.linear import Array, System, spectral_radius

_DRAWS = 32
_INFLATION = 1.5  # the worst of 32 draws then lies about three standard deviations out
_BLOCKS = 24
_FOLDS = 4


class Uncertainty:
    def __init__(self, record: Record, fit: Fit) -> None:
        regression = Regression(record, fit.structure, fit.skip, fit.covariance)
        self._record, self.fit = record, regression.fit
        self._matrices, self._pulls = map(
            np.array, zip(*regression.linearise(_BLOCKS), strict=True)
        )

    def draws(self) -> list[System]:
        """Plants drawn about the fit, the same ones on every run.

        Half follow the covariance that holds if the model is right. Half resample blocks of the
        log, which also covers a plant that is nonlinear or changes with time.
        """
        rng = np.random.default_rng(0)
        matrix = self._matrices.sum(axis=0)
        size = np.sqrt(matrix.diagonal()) + 1e-150
        values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
        spanned = values > 1e-13
        root = vectors[:, spanned] / np.sqrt(values[spanned]) / size[:, None]
        scatter = (self._pulls - self._pulls.mean(axis=0)) @ root
        units = np.vstack(
            [
                rng.standard_normal((_DRAWS // 4, root.shape[1])),
                rng.choice([-1.0, 1.0], (_DRAWS // 4, _BLOCKS)) @ scatter,
            ]
        )
        return [self._plant(sign * _INFLATION * root @ unit) for unit in units for sign in (1, -1)]

    def held_out_fit(self, measured: MeasuredResponse) -> float:
        """1 − |y − G u| / |y| over the informative frequencies, where each stretch of the log is
        predicted by a model that is fitted without it.

        Working on spectra lets an unstable plant be judged like any other.
        """
        record, skip = self._record, self.fit.skip
        fold_of_block = np.arange(_BLOCKS) // 2 % _FOLDS
        plants = []
        for fold in range(_FOLDS):
            matrix, pull = (
                x[fold_of_block != fold].sum(axis=0) for x in (self._matrices, self._pulls)
            )
            plants.append(self._plant(solve(matrix + 1e-9 * np.diag(matrix.diagonal()), pull)))

        edges = np.sqrt(measured.hz[1:] * measured.hz[:-1])
        runs, energy = [], np.zeros((record.outputs, len(measured.hz)))
        for run in record.runs:
            hz = np.fft.rfftfreq(len(run) - 1, record.dt)
            band = np.searchsorted(edges, hz)
            used = measured.informative[band] & (hz > measured.hz[0] / 2)
            u, y = transform(run.u)[:, used], transform(run.y)[:, used]
            np.add.at(energy.T, band[used], np.abs(y.T) ** 2)
            runs.append((len(run) - 1, used, hz[used], band[used], u, y))
        weight = measured.coherence.T / np.sqrt(energy + 1e-300)

        missed, total, first = 0.0, 1e-300, -skip
        for samples, used, hz, band, u, y in runs:
            block = (first + np.arange(samples)) * _BLOCKS // self.fit.samples
            fold_of_sample = fold_of_block[np.clip(block, 0, _BLOCKS - 1)]
            lines = np.zeros((record.outputs, len(used)), complex)
            for fold, plant in enumerate(plants):
                error = y - np.einsum("fpm,mf->pf", plant.response(hz), u)
                lines[:, used] = weight[:, band] * error
                in_time = scipy.fft.irfft(lines, samples)
                missed += samples / 2 * np.sum(in_time[:, fold_of_sample == fold] ** 2)
            total += power(weight[:, band] * y).sum()
            first += samples + 1 - skip
        return float(1 - np.sqrt(missed / total))

    def _plant(self, step: Array) -> System:
        """The plant after a step, which is shortened while it adds an unstable mode that the
        predictor shares. The prediction error would grow without bound: the log rules that out.
        """
        unstable = _unstable_modes(self.fit.plant(1).a)
        for _ in range(10):
            fit = moved(self.fit, step)
            plant = fit.plant(self._record.dt)
            if spectral_radius(fit.structure.f) < 1 or _unstable_modes(plant.a) <= unstable:
                break
            step = step / 2
        return plant


def _unstable_modes(a: Array) -> int:
    return int(np.sum(np.abs(np.linalg.eigvals(a)) >= 1))
