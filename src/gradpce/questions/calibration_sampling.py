"""The inputs' posterior given measurements and a surrogate's own error: its modes, and draws.

All is in the normal space u, where the prior is standard normal.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from gradpce.questions.measurements import Matched
from gradpce.statistics.normal_space import NormalSpace
from gradpce.statistics.predictive import errors_at, posterior_of
from gradpce.surrogate.expansion import Expansion

# The error's size at a point is judged by a few draws of a few outputs.
_GAUGES, _GAUGE_DRAWS, _REFERENCE_POINTS = 4, 12, 32
_SCOUTS, _STARTS, _FREEDOM = 4096, 16, 6
DRAWS, CHAINS = 4000, 4
# A chain has converged after so many times its autocorrelation time, beyond the half it drops.
_TIMES, _FIRST_STEPS = 8, 300
# The multiplications that sampling may take, which are at most about 25 s of one core.
_MOST_WORK = 1e11


class Likelihood:
    """Measurements less predictions are normal, with the covariance I + N + s(u)² C.

    All is in units of the measurements' standard deviations. N is the surrogate's noise. C is the
    covariance of its draws, averaged over the points `around`, and s(u) their size at u over that.
    """

    def __init__(
        self, part: Expansion, data: Matched, space: NormalSpace, around: np.ndarray
    ) -> None:
        self._part, self._data, self.space = part, data, space
        self._weights = data.weights / data.stds[:, None]
        xi = space.standardized(around[:: max(1, len(around) // _REFERENCE_POINTS)])
        slopes = part.transforms.slope(part.polynomials(xi))
        posteriors = [posterior_of(part, j) for j in range(slopes.shape[1])]
        errors = np.stack([errors_at(one, xi) for one in posteriors], axis=-1)
        sizes = np.sqrt(np.mean(errors**2, axis=(0, 1)))
        errors = (errors * slopes[:, None]).reshape(-1, len(posteriors))
        covariance = errors.T @ errors / len(errors)
        # What no term explains is taken to be as alike between outputs as the rest of the error.
        units = np.sqrt(covariance.diagonal()) + 1e-300
        correlation = covariance / units / units[:, None]
        np.fill_diagonal(correlation, 1)
        noise = np.nan_to_num([one.noise for one in posteriors]) * np.mean(slopes**2, axis=0) ** 0.5
        noise, covariance = (
            self._weights @ one @ self._weights.T
            for one in (correlation * np.outer(noise, noise), covariance)
        )
        # The error in the combination of the measurements that has most.
        self.error = float(np.sqrt(max(np.linalg.eigvalsh(noise + covariance)[-1], 0)))
        root = np.linalg.inv(np.linalg.cholesky(np.eye(len(noise)) + noise))
        variances, axes = np.linalg.eigh(root @ covariance @ root.T)
        self._variances, self._whitening = variances.clip(0), axes.T @ root
        worst = np.argsort(-units * abs(self._weights).max(axis=0), kind="stable")[:_GAUGES]
        self.gauges = [(posteriors[j], sizes[j]) for j in worst if sizes[j] > 0]
        self._usual = 1.0
        self._usual = float(np.mean(self._growth(xi))) or 1.0
        terms = part.basis.size + sum(one.basis.size for one, _ in self.gauges)
        self.work = 40 * terms + 200 * xi.shape[1] + 10 * self._weights.size + 20_000

    def predicted(self, u: np.ndarray) -> np.ndarray:
        """What the surrogate gives for the measurements: (N, n)."""
        return np.asarray(self._part.evaluate(self.space.standardized(u)) @ self._data.weights.T)

    def residuals(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Standard normal residuals (N, n), and the logarithm of their covariance's determinant."""
        xi = self.space.standardized(u)
        misses = self._part.evaluate(xi) @ self._weights.T - self._data.values / self._data.stds
        variances = 1 + self._growth(xi)[:, None] * self._variances
        return misses @ self._whitening.T / np.sqrt(variances), np.log(variances).sum(axis=1)

    def log_posterior(self, u: np.ndarray) -> np.ndarray:
        """Up to a constant: (N,)."""
        with np.errstate(all="ignore"):
            residuals, determinant = self.residuals(u)
            squares = np.sum(u**2, axis=1) + np.sum(residuals**2, axis=1) + determinant
        return np.nan_to_num(-squares / 2, nan=-1e300, neginf=-1e300)

    def _growth(self, xi: np.ndarray) -> np.ndarray:
        squares = [(errors_at(one, xi, _GAUGE_DRAWS) / size) ** 2 for one, size in self.gauges]
        return np.mean(squares, axis=(0, 2)) / self._usual if squares else np.ones(len(xi))


class Mode(NamedTuple):
    """A local maximum, Laplace's covariance there, and its sum of squared residuals and scores."""

    centre: np.ndarray
    covariance: np.ndarray
    log_mass: float
    misfit: float


class Mixture:
    """Student's laws about the `modes`, from which chains start and jump between them."""

    def __init__(self, modes: list[Mode]) -> None:
        self._laws = [stats.multivariate_t(m.centre, m.covariance, _FREEDOM, True) for m in modes]
        # Laplace's masses are rough, so no mode is left with next to none.
        masses = np.sqrt(special.softmax([mode.log_mass for mode in modes]))
        self._shares = masses / masses.sum()

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        parts = zip(self._laws, random.multinomial(count, self._shares), strict=True)
        draws = [law.rvs(n, random_state=random).reshape(n, law.dim) for law, n in parts if n]
        return np.asarray(random.permutation(np.vstack(draws)))

    def log_density(self, u: np.ndarray) -> np.ndarray:
        each = np.reshape([law.logpdf(u) for law in self._laws], (len(self._laws), -1))
        return np.asarray(special.logsumexp(each, axis=0, b=self._shares[:, None]))


def find_modes(likelihood: Likelihood, starts: np.ndarray | None = None) -> list[Mode]:
    """The modes that matter, the heaviest first, by least squares from many points of the prior."""
    d = likelihood.space.dimension
    if starts is None:
        u = np.random.default_rng(0).standard_normal((_SCOUTS, d))
        best = np.argsort(-likelihood.log_posterior(u), kind="stable")[: _STARTS // 2]
        starts = np.vstack([u[best], 1.5 * u[: _STARTS // 4], -u[best[: _STARTS // 4]]])

    def stacked(u: np.ndarray) -> np.ndarray:
        residuals, determinant = likelihood.residuals(u)
        return np.nan_to_num(np.column_stack([u, residuals, np.sqrt(determinant)])).clip(
            -1e50, 1e50
        )

    def jacobian(u: np.ndarray) -> np.ndarray:
        ahead, behind = np.split(stacked(u + 1e-5 * np.vstack([np.eye(d), -np.eye(d)])), 2)
        return np.asarray((ahead - behind).T / 2e-5)

    modes: list[Mode] = []
    for start in starts:
        found = optimize.least_squares(lambda u: stacked(u[None])[0], start, jacobian, max_nfev=60)
        _, sizes, axes = np.linalg.svd(found.jac[:-1], full_matrices=False)
        if all(np.linalg.norm(found.jac[:-1] @ (found.x - one.centre)) > 1 for one in modes):
            covariance = (axes.T / sizes.clip(max=1e4) ** 2) @ axes
            mass = -found.cost - np.log(sizes).sum()
            modes.append(Mode(found.x, covariance, mass, float(found.fun[:-1] @ found.fun[:-1])))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - 15]


def resampled(likelihood: Likelihood, modes: list[Mode], count: int, seed: int) -> np.ndarray:
    """`count` distinct points that roughly follow the posterior, by importance resampling."""
    mixture, random = Mixture(modes), np.random.default_rng(seed)
    u = mixture.draw(40 * count, random)
    keys = likelihood.log_posterior(u) - mixture.log_density(u) + random.gumbel(size=len(u))
    return np.asarray(random.permutation(u[np.argsort(-keys, kind="stable")[:count]]))


def sample(likelihood: Likelihood, modes: list[Mode], seed: int) -> tuple[np.ndarray, float, bool]:
    """`DRAWS` draws, chain after chain; the independent ones they are worth; if they converged."""
    import emcee

    d, mixture, random = likelihood.space.dimension, Mixture(modes), np.random.default_rng(seed)

    def jump(u: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
        proposed = mixture.draw(len(u), random)
        return proposed, mixture.log_density(u) - mixture.log_density(proposed)

    walkers = CHAINS * max(25, d)
    moves = [(emcee.moves.MHMove(jump), 0.4), (emcee.moves.DEMove(), 0.4)]
    moves.append((emcee.moves.DEMove(gamma0=0.3 / np.sqrt(d)), 0.2))
    sampler = emcee.EnsembleSampler(
        walkers, d, likelihood.log_posterior, moves=moves, vectorize=True
    )
    sampler.random_state = np.random.RandomState(seed).get_state()
    start, steps = resampled(likelihood, modes, walkers, seed), _FIRST_STEPS
    most = max(_FIRST_STEPS, min(_MOST_WORK // (likelihood.work * walkers), 2**25 // (walkers * d)))
    while True:
        start = sampler.run_mcmc(start, steps, skip_initial_state_check=True)
        chain = sampler.get_chain(discard=sampler.iteration // 2)
        with np.errstate(invalid="ignore"):
            times = emcee.autocorr.integrated_time(chain, tol=0)
        # Walkers that stay apart, as in two modes, differ by more than each one's own moves allow.
        apart = len(chain) * chain.mean(axis=0).var(axis=0) / chain.var(axis=(0, 1))
        time = max(np.nan_to_num(times).max(), apart.max(), 1)
        steps = int(min(sampler.iteration, most - sampler.iteration))
        if len(chain) >= _TIMES * time or steps <= 0:
            break
    by_chain = chain.swapaxes(0, 1).reshape(CHAINS, -1, d)
    kept = np.linspace(0, by_chain.shape[1] - 1, DRAWS // CHAINS).astype(int)
    worth = min(walkers * len(chain) / time, DRAWS)
    return by_chain[:, kept].reshape(DRAWS, d), float(worth), bool(len(chain) >= _TIMES * time)
