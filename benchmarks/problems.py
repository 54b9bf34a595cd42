"""A benchmark problem: a formula, a PDE or a table, and the runs that a tool gets from it."""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import stats


def uniform(*ranges):
    return [stats.uniform(low, high - low) for low, high in ranges]


def normal(*moments):
    return [stats.norm(mean, std) for mean, std in moments]


def lognormal(*moments):
    spreads = [np.log1p((std / mean) ** 2) for mean, std in moments]
    return [
        stats.lognorm(spread**0.5, scale=mean * np.exp(-spread / 2))
        for (mean, _), spread in zip(moments, spreads, strict=True)
    ]


def stored(path, compute):
    """Return the arrays at `path`, which `compute` gives the first time."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path.with_suffix(".partial.npz"), *compute())
        path.with_suffix(".partial.npz").replace(path)
    with np.load(path) as arrays:
        return list(arrays.values())


@dataclass
class Formula:
    """`formula` of independent `inputs`, fitted to each number of runs in `sizes`.

    Noise is relative: to the output's standard deviation, and to each derivative's RMS.
    `grid` puts the runs on a full factorial grid, which is the same in every draw.
    """

    formula: Callable
    inputs: list
    sizes: tuple[int, ...]
    gradients: bool = True
    value_noise: float = 0.0
    gradient_noise: float = 0.0
    grid: bool = False

    kind, real = "formula", False
    name = folder = None  # set by `prepare`

    def prepare(self, name, options):
        self.name, self.folder = name, options.cache / name
        return self

    def rng(self, *keys):
        return np.random.default_rng([zlib.crc32(self.name.encode()), *keys])

    def at(self, unit):
        return np.column_stack([law.ppf(u) for law, u in zip(self.inputs, unit.T, strict=True)])

    def values(self, points):
        return self.formula(*points.T)

    def derivatives(self, points):
        """Differentiate by a complex step, which is exact to round-off."""
        steps = 1e-30j * np.eye(len(self.inputs))
        return np.column_stack([self.values(points + step).imag * 1e30 for step in steps])

    def simulate(self, points, *keys):
        """Return values and gradients, with this problem's noise."""
        values, gradients = self.values(points), self.derivatives(points)
        noise = self.rng(3, *keys).standard_normal((len(points), 1 + len(self.inputs)))
        values = values + self.value_noise * self.fresh[1].std() * noise[:, 0]
        if self.gradient_noise:
            sizes = np.sqrt(np.mean(self.derivatives(self.fresh[0][:500]) ** 2, axis=0))
            gradients = gradients + self.gradient_noise * sizes * noise[:, 1:]
        return values, gradients

    def runs(self, count, draw):
        """Return points, values and gradients. A smaller count gives the first of the same runs."""
        d = len(self.inputs)
        if self.grid:
            levels = np.linspace(0, 1, round(count ** (1 / d)))
            points = self.at(np.array(list(itertools.product(levels, repeat=d))))
        else:
            points = self.at(self.rng(1, draw).random((count, d)))
        return points, *self.simulate(points, draw)

    @cached_property
    def fresh(self):
        """The points on which every tool is scored, and their values without noise."""
        points = self.at(self.rng(2).random((4000, len(self.inputs))))
        return points, self.values(points)

    def error(self, predicted):
        return float(np.sqrt(np.mean((predicted - self.fresh[1]) ** 2)) / self.fresh[1].std())

    def truths(self, pce, predicted):
        """Return each statistic's value and standard error, by Jansen's formulas."""
        repeats = stored(self.folder / "truths.npz", lambda: zip(*self._statistics(), strict=True))
        names = ["mean", "variance", "sobol_first", "sobol_total"]
        return {n: (r.mean(axis=0), stats.sem(r)) for n, r in zip(names, repeats, strict=True)}

    def _statistics(self):
        d = len(self.inputs)
        for seed in range(8):
            power = 15 if d <= 10 else 13 if d <= 40 else 11
            unit = stats.qmc.Sobol(2 * d, seed=seed).random_base2(power) + 2.0**-31
            a, b = self.at(unit[:, :d]), self.at(unit[:, d:])
            at_a, at_b = self.values(a), self.values(b)
            mixed = np.array([self.values(np.where(np.arange(d) == k, b, a)) for k in range(d)])
            mean, variance = np.mean([at_a, at_b]), np.var([at_a, at_b])
            first = ((at_b - mean) * (mixed - at_a)).mean(axis=1) / variance
            yield mean, variance, first, ((mixed - at_a) ** 2).mean(axis=1) / 2 / variance


class Simulation(Formula):
    """A problem whose `formula` builds a `gradpce.models.Model`. Its solves are stored."""

    kind, real = "PDE", True

    @cached_property
    def model(self):
        return self.formula()

    def values(self, points):
        return np.array([self.model.value(point) for point in points])

    def simulate(self, points, *keys):
        return map(np.array, zip(*map(self.model.value_and_gradient, points), strict=True))

    def runs(self, count, draw):
        most = max(count, 2 * max(self.sizes))
        path = self.folder / f"runs-{most}-{draw}.npz"
        return [part[:count] for part in stored(path, lambda: Formula.runs(self, most, draw))]

    @cached_property
    def fresh(self):
        points = self.at(self.rng(2).random((1000, len(self.inputs))))
        return stored(self.folder / "fresh.npz", lambda: (points, self.values(points)))

    def truths(self, pce, predicted):
        """Return the mean and the variance. So few points need the fit as a control variate."""
        values = self.fresh[1]
        shifts = values - predicted
        squares = (values - pce.mean_) ** 2 - (predicted - pce.mean_) ** 2
        return {
            "mean": (pce.mean_ + shifts.mean(), stats.sem(shifts)),
            "variance": (pce.variance_ + squares.mean() - shifts.mean() ** 2, stats.sem(squares)),
        }


class Table(Simulation):
    """The column `output` of a table of real runs, whose first `n_inputs` columns are uniform.

    The first `n_scored` rows are for scoring, and each draw takes its runs from the others.
    """

    kind = "table"

    def __init__(self, file, n_inputs, n_scored, output, sizes=(30, 90)):
        super().__init__(output, None, sizes, gradients=False)
        self.file, self.n_inputs, self.n_scored = file, n_inputs, n_scored

    def prepare(self, name, options):
        if options.tables is None:
            return None
        table = pd.read_csv(options.tables / self.file)
        points = table.iloc[:, : self.n_inputs].to_numpy()
        self.inputs = uniform(*zip(points.min(axis=0), points.max(axis=0), strict=True))
        self._columns = [points, table[self.formula].to_numpy(), np.full(points.shape, np.nan)]
        return super().prepare(name, options)

    def runs(self, count, draw):
        rows = self.rng(1, draw).permutation(len(self._columns[0]) - self.n_scored)[:count]
        return [part[self.n_scored + rows] for part in self._columns]

    @cached_property
    def fresh(self):
        return [part[: self.n_scored] for part in self._columns[:2]]

    def truths(self, pce, predicted):
        """Return none: the rows are too few, and only roughly a sample of the inputs."""
        return {}


class Aerofoil(Table):
    """The lift or the drag in the aerofoil's table, with its adjoint gradients."""

    kind = "aerofoil"
    truths = Simulation.truths

    def __init__(self, output, sizes=(20, 40, 80), gradients=True):
        super().__init__("naca0012.csv", 18, 1000, output, sizes)
        self.inputs, self.gradients = uniform((-0.01, 0.01)) * 18, gradients

    def prepare(self, name, options):
        path = options.aerofoil or (options.tables and options.tables / self.file)
        if path is None:
            return None
        inputs = [f"x{k:02}" for k in range(1, 19)]
        table = pd.read_csv(path).drop_duplicates(inputs)
        derivatives = [f"d{self.formula.lower()}{one[1:]}" for one in inputs]
        self._columns = [table[part].to_numpy() for part in (inputs, self.formula, derivatives)]
        return Formula.prepare(self, name, options)


# By Marina Strocchi, Steven Niederer and colleagues (Zenodo 7405335), and by Rolls-Royce plc.
atrial_cell = partial(Table, "atrial-cell.csv", 18, 1000)
circulation = partial(Table, "circulation.csv", 21, 430)
fan_blade = partial(Table, "fan-blade.csv", 25, 348)
