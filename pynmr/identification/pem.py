"""The prediction-error method (PEM), by variable projection: minimise log det Σ e eᵀ.

The filter's dynamics are known, so the only unknown in the Bellman operator is Θ in
y = Θ z + transient. With several outputs the data span fewer directions than z has. Θ is
therefore kept in the n coordinates x that they do span:

    x⁺ = f x + l y + b v,    y = c x + d v + e,    v = u delayed,

where f has the filter's poles. Given (f, c), the rest is a linear regression. The (f, c) that
predict best are the Kalman filter's, which makes the regression consistent in closed loop too.

L. Ljung, System Identification: Theory for the User, 2nd ed., 1999, chapters 7, 10 and 13.
G. Golub and V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares
problems whose variables separate", SIAM Journal on Numerical Analysis 10(2), 1973.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.core.errors import InadequateData
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.least_squares import solve
from pynmr.core.lti import Array, StateSpace, all_pole_filter, spectral_radius
from pynmr.core.value_iteration import kalman_gain
from pynmr.signals.id_data import IdData, IdSegment

_ROUNDING = 1e-17  # a prediction error with less variance than this counts as none


@dataclass(frozen=True, eq=False)
class Predictor:
    """What is fixed while the regression is linear."""

    f: Array
    c: Array
    delay: int  # samples
    direct: bool  # whether d is estimated; it stands for a fraction of a sample's delay
    # 1 + w₁q⁻¹ + …, applied to every signal. It takes up coloured noise, such as vibration,
    # which would otherwise need states of the plant.
    whitening: Array

    @property
    def order(self) -> int:
        return len(self.f)

    def signals(self, run: IdSegment, skip: int) -> Array:
        """The whitened [y; v], from sample `skip` on."""
        first = skip - len(self.whitening) + 1
        both = [*run.y[:, first:], *run.u[:, first - self.delay : len(run) - self.delay]]
        return np.array([np.convolve(row, self.whitening, "valid") for row in both])


@dataclass(frozen=True, eq=False)
class PemFit:
    """A structure with its regression solved on a record, whose first `skip` samples are unused."""

    predictor: Predictor
    coefficients: Array  # [l b] column by column, then d likewise
    covariance: Array  # of the prediction error
    samples: int
    skip: int

    @property
    def loss(self) -> float:
        return float(np.linalg.slogdet(self.covariance)[1])

    @property
    def drive(self) -> Array:
        """[l b]."""
        order, outputs = self.predictor.order, len(self.covariance)
        width = self.predictor.direct * outputs
        inputs = (len(self.coefficients) - order * outputs) // (order + width)
        return self.coefficients[: order * (outputs + inputs)].reshape(-1, order).T

    def plant(self, dt: float) -> StateSpace:
        f, c = self.predictor.f, self.predictor.c
        gain, b = np.split(self.drive, [len(c)], axis=1)
        d: Array = np.zeros((len(c), b.shape[1]))
        if self.predictor.direct:
            d = self.coefficients[self.drive.size :].reshape(-1, len(c)).T
        return StateSpace(f + gain @ c, b + gain @ d, c, d, dt, self.predictor.delay)


class Regression:
    """The regression for one structure, and its derivatives with respect to that structure."""

    def __init__(
        self, data: IdData, predictor: Predictor, skip: int, covariance: Array | None = None
    ) -> None:
        outputs, inputs, order = data.outputs, data.inputs, predictor.order
        self.filter = KreisselmeierFilter.from_poles(np.linalg.eigvals(predictor.f))
        # Orthonormal coordinates for x keep the regression as well conditioned as the filter.
        stacked, change = np.linalg.qr(
            self.filter.express(predictor.f, predictor.c).reshape(-1, order)
        )
        back = np.linalg.inv(change)
        predictor = replace(predictor, f=change @ predictor.f @ back, c=predictor.c @ back)
        self._to_states = stacked.reshape(outputs, order, order)

        self._rows, targets = [], []
        for run in data.segments:
            signals = predictor.signals(run, skip)
            direct = signals[outputs:] if predictor.direct else signals[:0]
            present = np.vstack([direct, signals[:outputs]])
            rows = self.filter.regressors(signals, present, run.assumed - skip)
            self._rows.append(rows[:-outputs])
            targets.append(rows[-outputs:])
        self._targets = targets
        self._from_rest = [run.assumed > skip for run in data.segments]
        self._map = _block_diagonal(
            [self._to_states] * (outputs + inputs)
            + [np.eye(outputs)[:, None, :]] * (inputs * predictor.direct)
        )
        self._gram = _products(self._rows, self._rows)

        samples = sum(target.shape[1] for target in targets)
        covariance = np.eye(outputs) if covariance is None else covariance
        coefficients, self.errors = np.zeros(self._map.shape[2]), targets
        for _ in range(3):
            gradient = _products(self.errors, self._rows)
            coefficients = coefficients + solve(
                *_normal(self._map, self._gram, gradient, covariance)
            )
            theta = self._map @ coefficients
            self.errors = [y - theta @ rows for y, rows in zip(targets, self._rows, strict=True)]
            scatter = _products(self.errors, self.errors) / samples
            covariance = scatter + (_ROUNDING + 1e-12 * scatter.trace()) * np.eye(outputs)
            # More passes update the outputs' weights, and win back digits on clean data.
            if outputs == 1 and covariance[0, 0] > 1e-9:
                break
        self.fit = PemFit(predictor, coefficients, covariance, samples, skip)

    def linearise(self, blocks: int = 1) -> list[tuple[Array, Array]]:
        """Gauss–Newton's matrix and right-hand side for each of `blocks` stretches of time.

        The unknowns are the coefficients, then the structure's change in the order of `moved`.
        """
        predictor, outputs = self.fit.predictor, len(self.fit.covariance)
        lags = len(predictor.whitening) - 1
        maps = [self._map] + [self._to_states] * outputs
        if outputs > 1:
            maps += [np.eye(outputs)[:, None, :]] * outputs
        if lags:
            maps.append(np.eye(outputs * lags).reshape(outputs, lags, -1).swapaxes(1, 2))
        whole = _block_diagonal(maps)
        grams = np.zeros((blocks, whole.shape[1], whole.shape[1]))
        gradients = np.zeros((blocks, outputs, whole.shape[1]))

        edges = np.linspace(0, self.fit.samples, blocks + 1).astype(int)
        segments = zip(self._rows, self._targets, self.errors, self._from_rest, strict=True)
        for known, y, error, from_rest in segments:
            samples = error.shape[1]
            rows = np.zeros((whole.shape[1], samples))
            first = len(known) + outputs * predictor.order
            rows[: len(known)] = known
            rows[len(known) : first] = self.filter.run(error).reshape(-1, samples)
            if outputs > 1:
                d = self.fit.plant(1).d
                through = d @ known[-d.shape[1] :] if predictor.direct else 0
                rows[first : first + outputs] = y - error - through
                first += outputs
            if lags:
                coloured = -all_pole_filter(predictor.whitening, error)
                for lag in range(1, min(lags + 1, samples)):
                    rows[first + lag - 1 :: lags, lag:] = coloured[:, :-lag]
            if from_rest:
                rows -= rows.mean(axis=1, keepdims=True)
            else:
                self.filter.without_transient(rows[len(known) :])
            cuts = np.clip(edges, 0, samples)
            for block in np.flatnonzero(np.diff(cuts)):
                part = slice(cuts[block], cuts[block + 1])
                grams[block] += rows[:, part] @ rows[:, part].T
                gradients[block] += error[:, part] @ rows[:, part].T
            edges = edges - samples
        return [
            _normal(whole, *pair, self.fit.covariance)
            for pair in zip(grams, gradients, strict=True)
        ]


def moved(fit: PemFit, step: Array) -> PemFit:
    """The fit after a step in the unknowns of `Regression.linearise`."""
    predictor, outputs = fit.predictor, len(fit.covariance)
    sizes = [len(fit.coefficients), predictor.order * outputs, (outputs > 1) * outputs**2]
    linear, injection, mixing, whitening = np.split(step, np.cumsum(sizes))
    coefficients, gain = fit.coefficients + linear, injection.reshape(outputs, -1).T
    # Feeding more of e = y − c x − d v into x changes the filter and leaves the plant alone.
    into_states = np.hstack([gain, -gain @ fit.plant(1).d]).T.ravel()
    coefficients[: len(into_states)] += into_states
    c = predictor.c + (mixing.reshape(outputs, -1).T @ predictor.c if outputs > 1 else 0)
    predictor = replace(
        predictor,
        f=predictor.f - gain @ predictor.c,
        c=c,
        whitening=predictor.whitening + np.append(0, whitening),
    )
    return replace(fit, predictor=predictor, coefficients=coefficients)


def distinct_steps(fit: PemFit) -> Array:
    """A basis of the steps for `moved`, without those that only change the coordinates of x."""
    f, c = fit.predictor.f, fit.predictor.c
    outputs, order = c.shape
    free = np.eye(order * outputs)
    if outputs > 1:
        # x → (I + X) x gives X f − f X = −(injection) c and −c X = (mixing) c, column by column.
        identity = np.eye(order)
        of_change = np.vstack([np.kron(f.T, identity) - np.kron(identity, f), np.kron(identity, c)])
        of_step = scipy.linalg.block_diag(np.kron(c.T, identity), np.kron(c.T, np.eye(outputs)))
        idle = np.linalg.svd(np.hstack([of_change, of_step]))[2][len(of_step) :, order**2 :]
        idle[:, c.size :] *= 100  # do without mixing where possible: its effect is the least linear
        free = np.linalg.svd(idle)[2][len(idle) :].T
    linear, whitening = np.eye(len(fit.coefficients)), np.eye(len(fit.predictor.whitening) - 1)
    return scipy.linalg.block_diag(linear, free, whitening)


def minimise_prediction_error(
    data: IdData, start: Predictor, skip: int, gain: float = 0.3, steps: int = 30
) -> PemFit:
    """Minimise the prediction error over the structure, by damped Gauss–Newton steps.

    It stops once a step adds less than `gain` to twice the log-likelihood.
    """
    best = Regression(data, stabilised(start, data.samples), skip)
    damping = 1e-4
    for _ in range(steps):
        if best.fit.covariance.trace() < 10 * _ROUNDING * data.outputs:
            break
        ((matrix, gradient),) = best.linearise()
        slope = _slow_pole_slope(best.fit, len(gradient))
        matrix, gradient = matrix + np.outer(slope, slope), gradient + slope
        nonlinear = np.arange(len(gradient)) >= len(best.fit.coefficients)
        improvement = 0.0
        for _ in range(6):
            step = solve(matrix + np.diag(damping * nonlinear * matrix.diagonal()), gradient)
            if step @ gradient < gain / 10:
                break
            try:
                predictor = stabilised(moved(best.fit, step).predictor, data.samples)
                trial = Regression(data, predictor, skip, best.fit.covariance)
                improvement = _restricted(best.fit) - _restricted(trial.fit)
            except (np.linalg.LinAlgError, InadequateData):
                improvement = 0.0
            if improvement > 0:
                best, damping = trial, damping / 10
                break
            damping = max(10 * damping, 1e-4)
        if not improvement > gain:
            break
    return best.fit


def _restricted(fit: PemFit) -> float:
    """−2 × the log-likelihood, with the unknown offset integrated out.

    A slow filter pole makes the fitted offset cheap. Left unpaid, that pulls the poles towards 1.
    """
    near, far = (np.linalg.slogdet(each)[1] for each in _near_dc(fit))
    return float(fit.loss * fit.samples - 2 * (near - far))


def _near_dc(fit: PemFit) -> tuple[Array, Array]:
    """zI − f at 1, and just beyond: the second cancels the payment for poles that are not slow."""
    identity = np.eye(fit.predictor.order)
    return identity - fit.predictor.f, (1 + 100 / fit.samples) * identity - fit.predictor.f


def _slow_pole_slope(fit: PemFit, unknowns: int) -> Array:
    """What that payment adds to the right-hand side of `Regression.linearise`."""
    c, first = fit.predictor.c, len(fit.coefficients)
    near, far = (np.linalg.solve(each.T, c.T).T.ravel() for each in _near_dc(fit))
    slope = np.zeros(unknowns)
    slope[first : first + c.size] = near - far
    return slope


def _products(left: list[Array], right: list[Array]) -> Array:
    return np.sum([first @ second.T for first, second in zip(left, right, strict=True)], axis=0)


def _normal(
    to_theta: Array, gram: Array, gradient: Array, covariance: Array
) -> tuple[Array, Array]:
    """Normal equations for unknowns that enter as Θ[output] = to_theta[output] @ unknowns."""
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    weighted = np.tensordot(whiten, to_theta, 1)
    flat = weighted.reshape(-1, weighted.shape[2])
    return flat.T @ (gram @ weighted).reshape(flat.shape), flat.T @ (whiten @ gradient).ravel()


def _block_diagonal(blocks: list[Array]) -> Array:
    """Join arrays [output, row, column] along the diagonal of their last two axes."""
    ends = np.cumsum([block.shape[1:] for block in blocks], axis=0)
    joined = np.zeros((len(blocks[0]), *ends[-1]))
    for block, (row, column) in zip(blocks, ends, strict=True):
        joined[:, row - block.shape[1] : row, column - block.shape[2] : column] = block
    return joined


def stabilised(predictor: Predictor, samples: int) -> Predictor:
    """Mirror the filter's poles and the whitening's zeros into the unit circle."""
    f, c, whitening = predictor.f, predictor.c, predictor.whitening
    # Estimates pile up on the circle, where the filter would never forget an offset.
    radius = 1 - min(5 / samples, 0.01)
    if spectral_radius(f) > radius:
        least = kalman_gain(f / radius, c, 1e-11 * np.eye(len(f)), np.eye(len(c)))
        f = f - radius * least @ c
        f = f * min(radius / spectral_radius(f), 1)
    zeros = np.roots(whitening)
    if np.abs(zeros).max(initial=0) > 1:
        whitening = np.poly(zeros / np.maximum(np.abs(zeros), 1) ** 2).real
    return replace(predictor, f=f, whitening=whitening)
