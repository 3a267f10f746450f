"""Choice of the plant's order and delay, by the Bayesian information criterion.

    BIC = log det Σ + k log(N) / N

for k parameters, N samples and the prediction error's covariance Σ. A state can lower Σ by
describing the noise alone, so orders are compared after a high-order noise model has been fitted
to each one's errors. That is the likelihood of a Box–Jenkins model with a free noise term.
No real plant has a finite order, so a state must also bring the model nearer the measured response.

G. Schwarz, "Estimating the dimension of a model", Annals of Statistics 6(2), 1978.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.core.errors import InadequateData
from pynmr.core.frequency_response import LEAST_ERROR, FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.settings import MAX_ORDER
from pynmr.identification.pem import PemFit, Predictor, Regression, minimise_prediction_error
from pynmr.identification.plausibility import is_plausible
from pynmr.identification.process_noise import process_noise_gain, with_gain
from pynmr.identification.subspace import PredictorSubspace
from pynmr.signals.id_data import IdData
from pynmr.spectral.delay import initial_delay
from pynmr.spectral.reference import gram, spanning_basis, unexplained

_ROUNDING = 1e-17  # a variance that counts as none
_SEARCH_SAMPLES = 9000
_FINAL_SAMPLES = 120_000
_WHITENING_LAGS = 16
_LEAST_GAIN = 0.0015  # share of the prediction error's variance, a parameter, however long the log
_CLEAR_MISFIT = 9  # three standard errors from the measured response
_NEARER = 0.7  # share of the squared distance from it that may remain after more states
_DECISIVE = 0.5  # a gain in the criterion that only a missing mode explains
_AS_GOOD = 6  # twice the log-likelihood that a 95% test with two degrees of freedom allows


@dataclass(frozen=True)
class Known:
    """What the caller fixes. Delays are in samples, as in `Predictor`."""

    order: int | None = None
    delay: tuple[int, bool] | None = None  # with `Predictor.direct`
    instant: bool = False  # whether y may depend on the u of the same row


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
    best = search.without_whitening(best)
    if known.delay is None:
        best = search.with_whole_delay(best)
    alternative_models = search.alternative_models(best)

    usable = data.longer_than(search.shortest).most_excited(_FINAL_SAMPLES, 6)
    best = minimise_prediction_error(
        usable, best.predictor, search.skip, gain=0.05 + 5e-5 * usable.samples
    )
    # Alternatives that have seen less of the log would overstate the uncertainty.
    alternative_models = [
        Regression(usable, fit.predictor, search.skip, fit.covariance).fit
        for fit in alternative_models
    ]
    return Selected(usable, best, tuple(filter(search.plausible, alternative_models)))


def fit_afresh(data: IdData, like: PemFit, measured: FrequencyResponse) -> PemFit | None:
    """A fit with the order and delay of `like`, and nothing else of it: not even as a start."""
    predictor = like.predictor
    known = Known(predictor.order, (predictor.delay, predictor.direct))
    found = None
    with suppress(InadequateData):
        search = _Search(data.most_excited(_SEARCH_SAMPLES // 2), known, measured)
        for start in search.starts(predictor.order, min(len(predictor.whitening) - 1, search.lags)):
            found = search.tuned([start])
            if found and search.distance(found) < 1:
                break
    return found


class _Search:
    """Fits on the same samples, by (order, delay, direct, whitening lags)."""

    def __init__(self, data: IdData, known: Known, measured: FrequencyResponse) -> None:
        self.known, self.measured = known, measured
        top = measured.band_hz[1]
        longest = max(map(len, data.segments))
        self.lags = min(_WHITENING_LAGS, data.samples // 100, longest // 10)
        self.lowest = 0 if known.instant else 1
        if known.delay is None:
            self.delay, self.direct = max(initial_delay(data), self.lowest), True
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
        self._noise_basis = spanning_basis(self.data, most_taps=2)
        # A loop that ran has settled the sign of the slow modes. The bias may then be as large as
        # the variance.
        self._tolerated = 1.0 if measured.feedback else 0.0
        self._tested: dict[PemFit, tuple[float, float]] = {}
        self._past: dict[int, PredictorSubspace] = {}
        self._pole = math.exp(-min(math.pi * top * data.dt, 1.5))

    def score(self, fit: PemFit) -> float:
        predictor = fit.predictor
        count = len(fit.coefficients) + predictor.c.size + len(predictor.whitening) - 1
        return fit.loss + self.penalty * count

    def plausible(self, fit: PemFit) -> bool:
        return is_plausible(fit.plant(self.data.dt), self.measured)

    def residual_test(self, fit: PemFit) -> tuple[float, float]:
        """The criterion with a free noise model, and how far more states could still lower it.

        The first regresses the prediction errors on their own past, which leaves only the plant's
        parameters to pay for. The second adds the commands' past, less what chance explains.
        """
        if fit not in self._tested:
            errors = Regression(self.data, fit.predictor, self.skip, fit.covariance).errors
            outputs, basis = self.data.outputs, self._noise_basis
            stretches = []
            for error, run in zip(errors, self.data.segments, strict=True):
                commands = fit.predictor.signals(run, self.skip)[outputs:]
                rest = commands.shape[1] - error.shape[1]
                error = np.pad(error, ((0, 0), (rest, 0)))
                stretches.append((np.vstack([error, commands]), error, rest))
            products = gram(basis, stretches)[0] / fit.samples
            on_errors, on_both = (
                np.linalg.slogdet(
                    unexplained(products, rows, outputs) + _ROUNDING * np.eye(outputs)
                )[1]
                for rows in (slice(outputs * basis.order), slice(-outputs))
            )
            by_chance = outputs * self.data.inputs * basis.order / fit.samples
            score = on_errors + self.penalty * len(fit.coefficients)
            self._tested[fit] = float(score), float(on_errors - on_both - by_chance)
        return self._tested[fit]

    def misfit(self, fit: PemFit) -> tuple[float, float]:
        """The largest squared distance from the measured response, and the frequency there."""
        misfit = self.measured.misfit(fit.plant(self.data.dt)).max(axis=(1, 2))
        worst = int(misfit.argmax())
        return float(misfit[worst]), float(self.measured.hz[self.measured.informative][worst])

    def ascend(self, progress: Callable[[str], None]) -> PemFit | None:
        """Raise the order until the fit passes its tests, or more states stop helping."""
        data = self.data
        each_state = data.inputs + 2 * data.outputs
        most = min(8 + 2 * data.outputs, MAX_ORDER, max(data.samples // (12 * each_state), 1))
        if given := self.known.order:
            if given > 1:  # a start for a last state that the log hardly shows
                self.tuned(self.starts(given - 1, self.lags))
            return self.settle(given, self.lags)
        best, patience = None, 0
        for order in range(1, most + 1):
            progress(f"Fitting order {order}")
            fit = self.settle(order, self.lags)
            if fit and not self.plausible(fit):
                fit = self._with_best_delay(self.tuned(self._without_ringing(fit)))
            if fit and self.plausible(fit) and (not best or self.improves(fit, best)):
                best, self.delay = fit, fit.predictor.delay
                patience = self.patience(fit)
            if best and order >= best.predictor.order + patience:
                break
        return best

    def distance(self, fit: PemFit) -> float:
        """The mean squared distance from the measured response, in standard errors."""
        floor = LEAST_ERROR if self.measured.feedback else LEAST_ERROR / 4
        return float(self.measured.misfit(fit.plant(self.data.dt), floor).mean())

    def improves(self, fit: PemFit, simpler: PemFit) -> bool:
        """Whether more states lower the criterion, and also remove a bias that matters.

        A model within the response's errors yields only to a clear gain.
        """
        gain = self.residual_test(simpler)[0] - self.residual_test(fit)[0]
        before, after = self.distance(simpler), self.distance(fit)
        nearer = after + self._tolerated < _NEARER * before
        return gain > (self.penalty * (before < 1) if nearer else _DECISIVE)

    def patience(self, fit: PemFit) -> int:
        """How many higher orders are worth a try: more, the worse this one fails its tests."""
        distance, room = self.distance(fit), self.residual_test(fit)[1]
        if self._tolerated > _NEARER * distance:
            return 2 * (room > _DECISIVE)
        if distance > _CLEAR_MISFIT:
            return 4
        return 2 if self.misfit(fit)[0] > _CLEAR_MISFIT or room > 2 * self.penalty else 0

    def alternative_models(self, best: PemFit) -> list[PemFit]:
        """Other delays that predict about as well."""
        close = [
            fit
            for fit in sorted(self.fits.values(), key=self.score)
            if (fit.predictor.delay, fit.predictor.direct)
            != (best.predictor.delay, best.predictor.direct)
            and fit.predictor.order == best.predictor.order
            and len(fit.predictor.whitening) == len(best.predictor.whitening)
            and (fit.loss - best.loss) * fit.samples < _AS_GOOD
            and self.plausible(fit)
        ]
        return close[:3]

    def settle(self, order: int, lags: int) -> PemFit | None:
        """Fit one order from several starts, and move the delay downhill."""
        return self._with_best_delay(self.tuned(self.starts(order, lags)))

    def _with_best_delay(self, fit: PemFit | None) -> PemFit | None:
        if fit is None or self.known.delay is not None:
            return fit
        for direction in (-1, 1):
            stride, start = 1 + self.delay // 12, fit
            while stride:
                delay, trial = fit.predictor.delay + direction * stride, None
                if self.lowest <= delay <= self.highest:
                    trial = self.tuned([replace(fit.predictor, delay=delay)])
                if trial is not None and trial.loss < fit.loss - 1 / fit.samples:
                    fit = trial
                else:
                    stride //= 2
            if fit is not start:
                break
        return fit

    def without_whitening(self, best: PemFit) -> PemFit:
        """Do without the noise model where the plant's own states explain the noise."""
        plain = self.tuned([replace(best.predictor, whitening=np.ones(1))])
        if plain is None or plain.loss > best.loss + 0.2:  # no other start makes up for so much
            return best
        with suppress(InadequateData, np.linalg.LinAlgError):
            if best.covariance.trace() > 1e-12 and self.score(plain) > self.score(best):
                self.tuned([with_gain(best, process_noise_gain(self.data, best))])
        fit = self.settle(best.predictor.order, 0)
        return fit if fit and self.score(fit) < self.score(best) and self.plausible(fit) else best

    def with_whole_delay(self, best: PemFit) -> PemFit:
        """Drop the fraction of a sample where it adds nothing."""
        predictor = best.predictor
        for delay in range(max(predictor.delay - 1, 0), predictor.delay + 1):
            fit = self.tuned([replace(predictor, delay=delay, direct=False)])
            if fit and (fit.loss - best.loss) * fit.samples < 4 * best.predictor.direct:
                best = fit
        return best

    def tuned(self, starts: Iterable[Predictor]) -> PemFit | None:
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

    def starts(self, order: int, lags: int) -> list[Predictor]:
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
            simpler = min(lower, key=self.score)
            misfit, hz = self.misfit(simpler)
            poles = [0.97 * self._pole ** (3 if self.known.order else 1)]
            if (
                misfit > _CLEAR_MISFIT
            ):  # a slow mode hardly helps to predict, so is found no other way
                poles.append(math.exp(-2 * math.pi * hz * self.data.dt))
            for pole in poles:
                grown = _with_pole(simpler.predictor, pole, rng)
                starts.append(replace(grown, delay=self.delay, direct=self.direct))
        if not lower or self.known.order:
            spread = self._pole ** np.geomspace(0.3, 1.5, order)
            f = KreisselmeierFilter.from_poles(spread).all_pass.a.T
            c = rng.standard_normal((outputs, order))
            starts.append(Predictor(f, c, self.delay, self.direct, white))
        return starts


def _with_pole(predictor: Predictor, pole: float, rng: np.random.Generator) -> Predictor:
    c = np.hstack([predictor.c, rng.standard_normal((len(predictor.c), 1))])
    return replace(predictor, f=scipy.linalg.block_diag(predictor.f, pole), c=c)
