"""The lognormal random fields of Cases II and III, as Karhunen-Loève expansions.

Nothing here depends on a mesh, so the same inputs mean the same field on every mesh.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from scipy.optimize import brentq
from scipy.special import roots_legendre

from gradpce.errors import InputError
from gradpce.models._arguments import check_count, check_number, check_point
from gradpce.models.cases import CHANNEL, ELLIPTIC

_MAX_NODES = 4000


class GaussianModes:
    """The leading eigenpairs of exp(-(x - y)² / length²) on [0, 1], by Nyström's method.

    The modes are orthonormal and positive at 0. Fewer than `count` are kept if the later
    eigenvalues are lost in rounding.
    """

    def __init__(self, count: int, length: float) -> None:
        self._length = length
        n_nodes = max(64, 2 * count, math.ceil(8 / length))
        if n_nodes > _MAX_NODES:
            raise InputError(
                f"The Gaussian kernel needs a correlation_length of at least {8 / _MAX_NODES} "
                f"and a dimension of at most {_MAX_NODES // 2}."
            )
        nodes, weights = roots_legendre(n_nodes)
        self._nodes, roots = (nodes + 1) / 2, np.sqrt(weights / 2)
        eigenvalues, vectors = eigh(roots[:, None] * self._kernel(self._nodes) * roots)
        kept = np.flatnonzero(eigenvalues > 1e-13 * eigenvalues[-1])[::-1][:count]
        self.eigenvalues = eigenvalues[kept]
        self._interpolant = roots[:, None] * vectors[:, kept] / self.eigenvalues
        self._interpolant *= np.sign(self(0.0))

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """The modes at `x`, along a new last axis."""
        return self._kernel(x) @ self._interpolant

    def _kernel(self, x: ArrayLike) -> np.ndarray:
        return np.exp(-((np.subtract.outer(x, self._nodes) / self._length) ** 2))


class ExponentialModes:
    """The leading eigenpairs of exp(-|x - y| / length) on [0, 1], in closed form.

    With c = 1 / length, mode k is a multiple of ω cos ωx + c sin ωx, where ω solves
    ω + 2 arctan(ω / c) = kπ. The modes are orthonormal and positive at 0.
    """

    def __init__(self, count: int, length: float) -> None:
        self._rate = rate = 1 / length

        def mismatch(frequency: float, k: int) -> float:
            return frequency + 2 * math.atan(frequency / rate) - k * math.pi

        self._frequencies = np.array(
            [brentq(mismatch, 0, k * math.pi, (k,), xtol=1e-15) for k in range(1, count + 1)]
        )
        self.eigenvalues = 2 * rate / (self._frequencies**2 + rate**2)

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """The modes at `x`, along a new last axis."""
        frequencies, rate = self._frequencies, self._rate
        phase = np.multiply.outer(x, frequencies)
        norms = np.sqrt((frequencies**2 + rate**2) / 2 + rate)
        return (frequencies * np.cos(phase) + rate * np.sin(phase)) / norms


class Diffusivity:
    """Case II's coefficient a(x, y, ξ) = exp(log_mean + log_std Σ √λₖ φₖ(x, y) ξₖ).

    The Gaussian kernel separates, so φₖ is the product of the 1-D modes `pairs[k]`. Equal
    eigenvalues are ordered by that pair: a 2-D eigensolver would mix their modes at random.
    """

    def __init__(
        self,
        dimension: int = ELLIPTIC.dimension,
        log_mean: float = ELLIPTIC.log_mean,
        log_std: float = ELLIPTIC.log_std,
        correlation_length: float = ELLIPTIC.correlation_length,
    ) -> None:
        self.dimension = check_count("dimension", dimension)
        self.log_mean = check_number("log_mean", log_mean)
        length = check_number("correlation_length", correlation_length, positive=True)
        self._modes = GaussianModes(self.dimension, length)
        products = np.outer(self._modes.eigenvalues, self._modes.eigenvalues)
        if products.size < self.dimension:
            raise InputError(
                f"dimension is {dimension}, but at a correlation_length of {length} only "
                f"{products.size} modes are above rounding error."
            )
        order = np.argsort(-products, axis=None, kind="stable")[: self.dimension]
        self.pairs = np.column_stack(np.unravel_index(order, products.shape))
        self.eigenvalues = products.ravel()[order]
        self._amplitudes = check_number("log_std", log_std) * np.sqrt(self.eigenvalues)

    def factors(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Arrays X and Y, with the inputs on the last axis: log a = log_mean + Σ Xₖ Yₖ ξₖ."""
        return (
            self._modes(x)[..., self.pairs[:, 0]] * self._amplitudes,
            self._modes(y)[..., self.pairs[:, 1]],
        )

    def __call__(self, x: ArrayLike, y: ArrayLike, xi: ArrayLike) -> np.ndarray:
        """The coefficient at the points (x, y), which broadcast against each other."""
        along_x, along_y = self.factors(x, y)
        return np.exp(self.log_mean + (along_x * along_y) @ check_point(xi, self.dimension))


class Wall:
    """Case III's half-width R(x, ξ) = half_width + exp(log_mean + log_std Σ √λₖ φₖ(x) ξₖ)."""

    def __init__(
        self,
        dimension: int = CHANNEL.dimension,
        log_mean: float = CHANNEL.log_mean,
        log_std: float = CHANNEL.log_std,
        correlation_length: float = CHANNEL.correlation_length,
        half_width: float = CHANNEL.half_width,
    ) -> None:
        self.dimension = check_count("dimension", dimension)
        self.log_mean = check_number("log_mean", log_mean)
        self.half_width = check_number("half_width", half_width, positive=True)
        length = check_number("correlation_length", correlation_length, positive=True)
        self._modes = ExponentialModes(self.dimension, length)
        self.eigenvalues = self._modes.eigenvalues
        self._amplitudes = check_number("log_std", log_std) * np.sqrt(self.eigenvalues)

    def __call__(self, x: ArrayLike, xi: ArrayLike) -> np.ndarray:
        """R at the positions `x` in [0, 1]."""
        return self.half_width + self._roughness(self._modes(x), xi)

    def gradient(self, x: ArrayLike, xi: ArrayLike) -> np.ndarray:
        """∂R/∂ξ at `x`, with the inputs on a new last axis."""
        modes = self._modes(x)
        return self._roughness(modes, xi)[..., None] * modes * self._amplitudes

    def _roughness(self, modes: np.ndarray, xi: ArrayLike) -> np.ndarray:
        return np.exp(self.log_mean + modes @ (self._amplitudes * check_point(xi, self.dimension)))
