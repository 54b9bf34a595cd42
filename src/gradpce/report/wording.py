"""Numbers as a person reads them."""

from collections.abc import Mapping

import numpy as np

from gradpce.questions.question import assigned

# Below this, differences between errors are rounding.
EXACT = 1e-6
TRANSFORMS = {"log": "logarithm", "logit": "logit"}


def percent(share: float, digits: int = 3) -> str:
    """A relative error."""
    if np.isnan(share):
        return "not measured"
    if share < EXACT:
        return f"under {100 * EXACT:.4f}%"
    return f"{np.format_float_positional(100 * share, digits, fractional=False, trim='-')}%"


def beside(value: float, std: float, digits: int = 5) -> str:
    """A value with enough digits to show the spread `std`, however large it is beside it."""
    excess = np.log10(abs(value) / std) if np.isfinite(value * std) and value and std > 0 else 0
    return f"{value:.{int(np.clip(digits + excess, digits, 15))}g}"


def moment(value: float) -> str:
    """A skewness or a kurtosis."""
    return "not known" if np.isnan(value) else f"{round(value, 2) + 0.0:.3g}"


def shortened(name: str, most: int = 30) -> str:
    """A name that fits beside an axis. It loses its middle, since names often differ at the end."""
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= most else f"{name[: most - 11]}…{name[-10:]}"


def along(axis: str, points: np.ndarray) -> str:
    """Such as "time 0 to 2.5", for a curve's axis."""
    return f"{axis} {points[0]:.6g} to {points[-1]:.6g}"


def step(output: str, axes: Mapping[str, tuple[str, np.ndarray]]) -> str:
    """An output's name, with its place on the axis if it is a step of a curve."""
    curve, _, number = output.rpartition("_")
    if curve not in axes or not number.isdecimal() or int(number) >= len(axes[curve][1]):
        return output
    return f"{output} ({axes[curve][0]} {axes[curve][1][int(number)]:.6g})"


def at_design_sentence(design: dict[str, float]) -> str:
    return f"The statistics are over the uncertain inputs, at the design {assigned(design)}."
