"""The paper's values for Cases II and III, which are the defaults of every solver of them."""

from typing import NamedTuple


class EllipticCase(NamedTuple):
    dimension: int = 30
    log_mean: float = 0.1
    log_std: float = 0.5
    correlation_length: float = 1 / 16


class ChannelCase(NamedTuple):
    dimension: int = 20
    reynolds: float = 60.0
    pressure_gradient: float = -0.1
    half_width: float = 0.1
    log_mean: float = -4.0
    log_std: float = 0.5
    correlation_length: float = 1 / 21


ELLIPTIC, ELLIPTIC_CELLS = EllipticCase(), 256
CHANNEL, CHANNEL_CELLS = ChannelCase(), (120, 5)
