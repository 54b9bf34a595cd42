"""Case III: the channel and the flow in it (the paper's Figures 7 and 8)."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradpce.campaign.figures import style

_NOMINAL_RADIUS = 0.1


def _grid(flow: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One realization's x, y and speed on the whole channel, each (stations, points across)."""
    flow = flow.sort_values(["x", "y"])
    x, y, speed = (flow[c].to_numpy().reshape(flow["x"].nunique(), -1) for c in ("x", "y", "speed"))
    return x, y, speed


def _walls(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    for side in (0, -1):
        ax.plot(x[:, side], y[:, side], color="black", linewidth=1.1)
    ax.set(aspect="equal", xlabel="x", ylabel="y", xlim=(x.min(), x.max()))
    ax.grid(False)


def schematic(flow: pd.DataFrame) -> Figure:
    """The geometry and its symbols, drawn on the first realization."""
    x, y, speed = _grid(flow[flow["realization"] == flow["realization"].min()])
    figure, (ax,) = style.panels(1, height=2.6)
    along, wall = x[:, 0], y[:, -1]
    edge = wall.max() + 0.035
    for sign in (-1, 1):
        ax.fill_between(along, sign * wall, sign * edge, color="#DDDDDD", linewidth=0)
        ax.axhline(sign * _NOMINAL_RADIUS, color=style.GREY, linestyle="--", linewidth=0.7)
    _walls(ax, x, y)
    ax.axhline(0, color=style.GREY, linestyle="-.", linewidth=0.5)

    profile = 0.12 * speed[0] / speed[0].max()
    ax.plot(profile, y[0], color="black", linewidth=0.8)
    arrow = {"arrowstyle": "->", "color": "black", "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
    for height in np.linspace(-0.7, 0.7, 6) * wall[0]:
        ax.annotate("", (np.interp(height, y[0], profile), height), (0, height), arrowprops=arrow)
    ax.text(0.135, 0.012, r"$\partial p/\partial x = G$")

    for station, radius, label in [
        (0.32, _NOMINAL_RADIUS, r"$2\bar R$"),
        (0.72, np.interp(0.72, along, wall), r"$2R(x) = 2\bar R + 2r(x, \Xi)$"),
    ]:
        both_ways = arrow | {"arrowstyle": "<->"}
        ax.annotate("", (station, radius), (station, -radius), arrowprops=both_ways)
        ax.text(station + 0.012, 0.04, label)
    ax.plot(0.5, 0, "o", color="black")
    ax.text(0.5, -0.018, "output: $v_x(0.5, 0)$", ha="center", va="top")
    ax.text(0.5, edge - 0.018, r"wall: $v = 0$", ha="center", va="center")
    ax.set_ylim(-edge, edge)
    return figure


def velocity(flow: pd.DataFrame) -> Figure:
    """Contours of the speed, one realization a panel, on one scale."""
    realizations = [rows for _, rows in flow.groupby("realization")]
    figure, axes = style.panels(len(realizations), n_columns=1, height=1.95, sharex=True)
    levels = ticker.MaxNLocator(12).tick_values(0, flow["speed"].max())
    colours = sns.color_palette("mako", as_cmap=True)
    for ax, rows in zip(axes, realizations, strict=True):
        x, y, speed = _grid(rows)
        contours = ax.contourf(x, y, speed, levels=levels, cmap=colours)
        contours.set_edgecolor("face")  # Or PDF viewers show hairlines between the levels.
        _walls(ax, x, y)
        ax.set_ylim(np.array([-1.05, 1.05]) * flow["y"].max())
        ax.label_outer()
    style.finish(figure, titles=[f"Realization {n + 1}" for n in range(len(axes))])
    figure.colorbar(contours, ax=axes, label="Speed |v|", shrink=0.85, pad=0.02)
    return figure
