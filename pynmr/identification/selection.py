"""Choice of the plant's order and delay, by an information criterion."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.core.errors import InadequateData
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import Array, spectral_radius
from pynmr.core.settings import MAX_ORDER
from pynmr.identification.delay import initial_delay
from pynmr.identification.pem import PemFit, Predictor, Regression, minimise_prediction_error
from pynmr.identification.plausibility import growing_modes, is_plausible
from pynmr.identification.process_noise import process_noise_gain, with_gain
from pynmr.identification.subspace import PredictorSubspace
from pynmr.signals.id_data import IdData

_SEARCH_SAMPLES = 9000
_FINAL_SAMPLES = 120_000
_WHITENING_LAGS = 16
# No real plant has a finite order, so a long log would justify ever more states. Each
# parameter must also lower the prediction error's variance by this share.
_LEAST_GAIN = 0.0015
_CLEAR_MISFIT = 12  # four standard errors


@dataclass(frozen=True)
class Known:
    """What the caller fixes. Delays are in samples, as in `Predictor`."""

    order: int | None = None
    delay: tuple[int, bool] | None = None  # with `Predictor.direct`
    instant: bool = False  # whether y may depend on the u of the same row
    optimal: bool = False  # whether the filter will be deployed, so that its noise model counts


@dataclass(frozen=True, eq=False)
class Selected:
    """The best fit, and those of other structures that explain the log about as well."""

    data: IdData  # what `best` is fitted on
    best: PemFit
    alternative_models: tuple[PemFit, ...]


def select_structure(
    data: IdData, known: Known, measured: FrequencyResponse, progress: Callable[[str], None]
) -> Selected:
    search = _Search(data.most_excited(_SEARCH_SAMPLES), known, measured)
    best = search.ascend(progress)
    if best is None:
        raise InadequateData(
            "fit",
            "No model of this order can be fitted to the log.",
            "Try a lower --order, or record a log with richer excitation.",
        )
    if not (known.order or measured.feedback):
        best = search.with_slow_modes(best)
    best = search.without_whitening(best)
    if known.delay is None:
        best = search.with_whole_delay(best)
    alternative_models = search.alternative_models(best)

    usable = data.longer_than(search.shortest).most_excited(_FINAL_SAMPLES, 6)
    best = minimise_prediction_error(
        usable, best.predictor, search.skip, gain=0.05 + 5e-5 * usable.samples
    )
    # Rivals that have seen less of the log would overstate the uncertainty.
    alternative_models = [
        Regression(usable, fit.predictor, search.skip, fit.covariance).fit
        for fit in alternative_models
    ]
    return Selected(usable, best, tuple(filter(search.plausible, alternative_models)))


class _Search:
    """Fits on the same samples, by (order, delay, direct, whitening lags)."""

    def __init__(self, data: IdData, known: Known, measured: FrequencyResponse) -> None:
        self.known, self.measured = known, measured
        top = measured.band_hz[1]
        longest = max(map(len, data.segments))
        self.lags = min(_WHITENING_LAGS, data.samples // 100, longest // 10)
        self.lowest = 0 if known.instant else 1
        if known.delay is None:
            self.delay, self.direct = max(initial_delay(data, top), self.lowest), True
            self.highest = self.delay + max(4, self.delay // 2)
        else:
            self.delay, self.direct = known.delay
            self.highest = self.delay
        self.skip = self.highest + self.lags
        self.shortest = self.skip + 20 + 2 * (known.order or 0)
        self.data = data.longer_than(self.shortest)
        if not self.data.segments:
            raise InadequateData(
                "length",
                "No stretch of the log is long enough for this order and delay.",
                "Record a longer stretch without gaps, and check that --delay is in seconds.",
            )
        samples = self.data.samples
        self.penalty = max(math.log(samples) / samples, _LEAST_GAIN)
        self.fits: dict[tuple[int, int, bool, int], PemFit] = {}
        self._past: dict[int, PredictorSubspace] = {}
        self._pole = math.exp(-min(math.pi * top * data.dt, 1.5))

    def score(self, fit: PemFit) -> float:
        predictor = fit.predictor
        count = len(fit.coefficients) + predictor.c.size + len(predictor.whitening) - 1
        return fit.loss + self.penalty * count

    def plausible(self, fit: PemFit) -> bool:
        return is_plausible(fit.plant(self.data.dt), self.measured)

    def ascend(self, progress: Callable[[str], None]) -> PemFit | None:
        """Raise the order while that predicts better and nears the measured response.

        States that only predict better are describing the noise.
        """
        data = self.data
        each_state = data.inputs + 2 * data.outputs
        most = min(8 + 2 * data.outputs, MAX_ORDER, max(data.samples // (12 * each_state), 1))
        if given := self.known.order:
            if given > 1:  # a start for a last state that the log hardly shows
                self._try(self._starts(given - 1, self.lags))
            return self.settle(given, self.lags)
        best: PemFit | None = None
        misfit: Array = np.zeros(1)
        for order in range(1, most + 1):
            progress(f"Fitting order {order}")
            fit = self.settle(order, self.lags)
            if fit and misfit.mean() > 6 and not self.plausible(fit):
                fit = self._with_best_delay(self._try(self._without_ringing(fit)))
            if fit and self.plausible(fit):
                new = self.measured.misfit(fit.plant(data.dt))
                if not best or self._pays(fit, new, best, misfit):
                    best, misfit, self.delay = fit, new, fit.predictor.delay
            # On a clean log, a mode below the band may still show in the prediction error.
            explained = misfit.mean() < 1.2 and not (best and best.covariance.trace() < 1e-6)
            patience = 1 if explained else 2 if misfit.mean() < 6 else 4
            if best and order >= max(best.predictor.order + patience, 3):
                break
        return best

    def with_slow_modes(self, best: PemFit) -> PemFit:
        """Look for modes at the band's low edge, if the model misses the response there.

        They hardly help to predict, but they decide the sign of the integral action.
        """
        dt, misfit = self.data.dt, self.measured.misfit(best.plant(self.data.dt))
        if misfit[0].max() < _CLEAR_MISFIT or best.predictor.order + 2 > MAX_ORDER:
            return best
        predictor, rng = best.predictor, np.random.default_rng(0)
        for multiples in ([1.5], [1.5, 4]):
            poles = np.exp(-2 * np.pi * self.measured.band_hz[0] * dt * np.array(multiples))
            fit = self._try([_with_more_poles(predictor, poles, rng)])
            # A log without feedback can only be of a stable plant.
            if fit and self.plausible(fit) and spectral_radius(fit.plant(dt).a) < 1:
                new = self.measured.misfit(fit.plant(dt))
                if self._pays(fit, new, best, misfit):
                    best, misfit = fit, new
        return best

    def _pays(self, fit: PemFit, misfit: Array, simpler: PemFit, simpler_misfit: Array) -> bool:
        if self.score(fit) >= self.score(simpler):
            return False
        added = len(fit.coefficients) - len(simpler.coefficients) + 1
        # What the better fit leaves is the yardstick, as the errors may be understated.
        penalty = min(1.8 * added * max(misfit.mean(), 1) ** 2, 0.3 * simpler_misfit.sum() + added)
        plants = [each.plant(self.data.dt) for each in (fit, simpler)]
        if growing_modes(plants[0], self.measured) > growing_modes(plants[1], self.measured):
            # An outer loop can fake an unstable mode at the band's lower edge.
            penalty = max(penalty, 0.6 * simpler_misfit.sum())
        if misfit.sum() < simpler_misfit.sum() - penalty:
            return True
        # No model of the noise gains as much as a missing mode does on a clean log.
        if fit.loss < simpler.loss - 1:
            return True
        # A short log's bands end above its slow modes, which decide the integrator's sign.
        short = self.lags < _WHITENING_LAGS and not self.measured.feedback
        return short and (self.score(simpler) - self.score(fit)) * fit.samples > 5

    def alternative_models(self, best: PemFit) -> list[PemFit]:
        """Other delays that predict about as well."""
        close = [
            fit
            for fit in sorted(self.fits.values(), key=self.score)
            if (fit.predictor.delay, fit.predictor.direct)
            != (best.predictor.delay, best.predictor.direct)
            and fit.predictor.order == best.predictor.order
            and len(fit.predictor.whitening) == len(best.predictor.whitening)
            and (fit.loss - best.loss) * fit.samples < 6
            and self.plausible(fit)
        ]
        return close[:3]

    def settle(self, order: int, lags: int) -> PemFit | None:
        """Fit one order from several starts, and move the delay downhill."""
        return self._with_best_delay(self._try(self._starts(order, lags)))

    def _with_best_delay(self, fit: PemFit | None) -> PemFit | None:
        if fit is None or self.known.delay is not None:
            return fit
        for direction in (-1, 1):
            stride, start = 1 + self.delay // 12, fit
            while stride:
                delay, trial = fit.predictor.delay + direction * stride, None
                if self.lowest <= delay <= self.highest:
                    trial = self._try([replace(fit.predictor, delay=delay)])
                if trial is not None and trial.loss < fit.loss - 1 / fit.samples:
                    fit = trial
                else:
                    stride //= 2
            if fit is not start:
                break
        return fit

    def without_whitening(self, best: PemFit) -> PemFit:
        """Do without the noise model where the plant's own states explain the noise."""
        predictor, coloured = best.predictor, best
        plain = self._try([replace(predictor, whitening=np.ones(1))])
        if plain is None or plain.loss > coloured.loss + 0.2:
            return best
        if self.known.optimal and coloured.covariance.trace() > 1e-12:
            with suppress(InadequateData, np.linalg.LinAlgError):
                self._try([with_gain(coloured, process_noise_gain(self.data, coloured))])
        more = 2 * (self.known.optimal and not self.known.order)
        order, last = predictor.order, predictor.order + more
        while order <= min(last, MAX_ORDER):
            fit = self.settle(order, 0)
            if fit and self.score(fit) < self.score(best) and self.plausible(fit):
                best, last = fit, order + more
            order += 1
        return best

    def with_whole_delay(self, best: PemFit) -> PemFit:
        """Drop the fraction of a sample where it adds nothing."""
        predictor = best.predictor
        for delay in range(max(predictor.delay - 1, 0), predictor.delay + 1):
            fit = self._try([replace(predictor, delay=delay, direct=False)])
            if fit and (fit.loss - best.loss) * fit.samples < 4 * best.predictor.direct:
                best = fit
        return best

    def _try(self, starts: Iterable[Predictor]) -> PemFit | None:
        """Tune from each start, and give the best fit known for their structure."""
        key = None
        for start in starts:
            key = (start.order, start.delay, start.direct, len(start.whitening) - 1)
            with suppress(np.linalg.LinAlgError, InadequateData):
                fit = minimise_prediction_error(
                    self.data, start, self.skip, 0.1 * self.penalty * self.data.samples
                )
                both = [fit, self.fits.get(key, fit)]
                if np.isfinite(fit.loss):
                    self.fits[key] = min(both, key=self._preference)
        return self.fits.get(key) if key else None

    def _preference(self, fit: PemFit) -> tuple[bool, float]:
        """A spare state can always gain a little as a slow pair that nearly cancels."""
        slowness = -np.linalg.slogdet(np.eye(fit.predictor.order) - fit.predictor.f)[1]
        return not self.plausible(fit), fit.loss * fit.samples + 4 * slowness

    def _without_ringing(self, fit: PemFit) -> list[Predictor]:
        """A spare state that rings at Nyquist may have led the others out of a local minimum."""
        starts, predictor = [], fit.predictor
        for matrix in (predictor.f, fit.plant(self.data.dt).a):
            f, basis, kept = scipy.linalg.schur(matrix, sort=lambda re, im: im != 0 or re > -0.2)
            if kept == predictor.order - 1 > 0:
                starts.append(
                    replace(predictor, f=f[:kept, :kept], c=predictor.c @ basis[:, :kept])
                )
        return starts

    def _starts(self, order: int, lags: int) -> list[Predictor]:
        outputs, white = self.data.outputs, np.eye(1, lags + 1)[0]
        starts = []
        shift = self.delay - 1 if self.direct and self.delay else self.delay
        with suppress(np.linalg.LinAlgError):
            if shift not in self._past:
                room = self.data.samples // (8 * (outputs + self.data.inputs))
                window = min(max(24, 2 * order), room, max(map(len, self.data.segments)) // 3)
                self._past[shift] = PredictorSubspace(self.data, shift, max(window, 2))
            starts.append(
                Predictor(*self._past[shift].predictor(order), self.delay, self.direct, white)
            )
        lower = [
            fit
            for (size, _, _, count), fit in self.fits.items()
            if size == order - 1 and count == lags
        ]
        rng = np.random.default_rng(order)
        if lower:
            pole = 0.97 * self._pole ** (3 if self.known.order else 1)
            grown = _with_more_poles(min(lower, key=self.score).predictor, np.array([pole]), rng)
            starts.append(replace(grown, delay=self.delay, direct=self.direct))
        if not lower or self.known.order:
            poles = self._pole ** np.geomspace(0.3, 1.5, order)
            f = KreisselmeierFilter.from_poles(poles).all_pass.a.T
            c = rng.standard_normal((outputs, order))
            starts.append(Predictor(f, c, self.delay, self.direct, white))
        return starts


def _with_more_poles(predictor: Predictor, poles: Array, rng: np.random.Generator) -> Predictor:
    f = scipy.linalg.block_diag(predictor.f, np.diag(poles))
    c = np.hstack([predictor.c, rng.standard_normal((len(predictor.c), len(poles)))])
    return replace(predictor, f=f, c=c)
