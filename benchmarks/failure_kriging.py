"""The peer for failure: active kriging with subset simulation, and batches by clustering.

It follows the advice of Moustapha, Marelli and Sudret (2022): kriging in the normal space, with a
trend; subset simulation with many points; the deviation number U to enrich.
"""

from functools import partial

import numpy as np
from scipy import special, stats
from sklearn.cluster import KMeans
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from gradpce.statistics.reliability.subset_simulation import Cloud, search, weighted

# With more inputs, the runs cannot tell a length for each.
MOST_LENGTHS = 15


def utmost(kriging, u):
    mean, std = kriging.predict(u, return_std=True)
    return mean + 2 * std


def history_of(problem, seed, budget):
    """The cost and the estimate after each round."""
    d, rng = len(problem.inputs), np.random.default_rng(seed)
    u = special.ndtri(stats.qmc.LatinHypercube(d, seed=rng).random(min(max(10, d + 2), budget)))
    # With few inputs, a first design that reaches the tails finds every branch.
    u *= max(1, 3.5 / d**0.5)
    values, rows = problem.margin(u), []
    lengths = np.full(d if d <= MOST_LENGTHS else 1, 2 * d**0.5)
    kernel = kernels.ConstantKernel(1, (1e-6, 1e5)) * kernels.Matern(lengths, (0.3, 1e3), nu=2.5)
    kernel += kernels.ConstantKernel(1 / d, (1e-6, 1e3)) * kernels.DotProduct(d**0.5, "fixed")
    while True:
        kriging = GaussianProcessRegressor(kernel, alpha=1e-9, normalize_y=True).fit(u, values)
        region = search(kriging.predict, d, 2048)
        doubted = search(partial(utmost, kriging), d, 512)
        clouds = [region.cloud(), *map(Cloud.about, np.array_split(region.cores(), 2))]
        clouds.append(Cloud.about(doubted.cores()))
        points, weights = weighted(clouds, rng.standard_normal((2**14, d)))
        mean, std = kriging.predict(points, return_std=True)
        rows.append({"cost": len(u), "probability": float(weights @ (mean > 0))})
        if not (count := min(max(4, round(0.3 * len(u))), budget - len(u))):
            return rows
        doubt = special.ndtr(-abs(mean) / (std + 1e-12))
        near = np.argsort(-doubt)[:1000]
        labels = KMeans(count, n_init=1, random_state=seed).fit_predict(
            points[near], sample_weight=doubt[near] + 1e-12
        )
        new = points[[near[labels == k][0] for k in np.unique(labels)]]
        u, values = np.vstack([u, new]), np.append(values, problem.margin(new))
