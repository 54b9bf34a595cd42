"""The map from an output in its own units to the quantity that the polynomials describe."""

from dataclasses import dataclass

import numpy as np

# Far from the runs a polynomial grows without bound, and squares of its exponential must be finite.
_LARGEST_LOGARITHM = 300.0
_LARGEST_SPREAD = 10.0


@dataclass(frozen=True)
class Transform:
    """u = y if `name` is None, and u = log(sign · y) if it is "log".

    `sign` is -1 for an output that is always negative, and y then falls as u rises.
    """

    name: str | None = None
    sign: int = 1

    def forward(self, y: np.ndarray) -> np.ndarray:
        """u at y."""
        return np.log(self.sign * y) if self.name else y

    def inverse(self, u: np.ndarray) -> np.ndarray:
        """y at u."""
        return self.sign * np.exp(np.minimum(u, _LARGEST_LOGARITHM)) if self.name else u

    def slope(self, u: np.ndarray) -> np.ndarray:
        """dy/du at u."""
        return self.inverse(u) if self.name else np.ones_like(u)

    def std(self, u: np.ndarray, std: np.ndarray) -> np.ndarray:
        """The RMS error of y at u, if that of u is normal with the standard deviation `std`."""
        if not self.name:
            return std
        variance = np.minimum(std, _LARGEST_SPREAD) ** 2
        return abs(self.inverse(u)) * np.sqrt(np.expm1(2 * variance) - 2 * np.expm1(variance / 2))


IDENTITY = Transform()
