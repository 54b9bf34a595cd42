"""What a budget buys."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple


class Size(NamedTuple):
    """N samples, of which the first N_g carry a gradient."""

    n_samples: int
    n_gradients: int

    def times(self, factor: int) -> "Size":
        return Size(factor * self.n_samples, factor * self.n_gradients)


@cache
def buy_samples(budget: int, enhancement: int, nu: float, price: float = 1) -> Size:
    """The most samples whose cost N_e + ν N_g is within the budget Ñ.

    `enhancement` is the percentage of samples with a gradient, and `nu` the cost of such a sample
    in units of a value alone. Each sample costs `price` times as much if others come with it.
    """
    share = Fraction(enhancement, 100)
    for n_samples in range(budget, 0, -1):
        n_gradients = round(share * n_samples)
        # The slack lets 120 samples at ν = 4/3 cost 160, whichever way the float rounds.
        if price * (n_samples + (nu - 1) * n_gradients) <= budget + 1e-9:
            return Size(n_samples, n_gradients)
    return Size(0, 0)
