"""Many outputs fitted together, against the same outputs fitted one by one.

python benchmarks/outputs.py [series ...] [--compared N] [--transform auto] [--field]

The cost is the CPU time of the joint fit over the mean time of a single one. Errors are RMS on
fresh points, over outputs that are spaced more closely at first.
--field measures the memory for 100,000 outputs instead.
"""

import argparse
import resource
import time
import warnings

import numpy as np
from scipy import integrate, stats

from gradpce import SparsePCE

# An error under twice this share of the standard deviation counts as no loss.
NEGLIGIBLE = 5e-5
STEPS = np.linspace(0.001, 1, 1000)


def oscillator(x, t=STEPS):
    damping, frequency = 2 + 0.6 * x[:, [0]], 20 + 2 * x[:, [1]] + 0.5 * x[:, [2]]
    return (1 + 0.3 * x[:, [3]]) * np.exp(-damping * t) * np.cos(frequency * t + 0.2 * x[:, [4]])


def cooling(x, t=STEPS):
    rate = 3 * np.exp(x @ (0.4 / np.arange(1, x.shape[1] + 1)))[:, None]
    return 290 + 5 * x[:, [1]] + (80 + 20 * x[:, [2]]) * np.exp(-rate * t)


def growth(x, t=STEPS):
    rate, start = 10 + 2 * x[:, [0]] + x[:, [1]] * x[:, [2]], 0.5 + 0.1 * x[:, [3]]
    return (1 + 0.2 * x[:, [2]]) / (1 + np.exp(-rate * (t - start)))


def pulse(x, t=STEPS):
    centre, width = 0.5 + 0.05 * x[:, [0]], 0.1 + 0.02 * x[:, [1]]
    return (1 + 0.2 * x[:, [2]]) * np.exp(-(((t - centre) / width) ** 2))


def predators(x, t=STEPS[4::5] * 10):
    """The prey of Lotka and Volterra, which is almost linear at first and then ever harder."""
    a, b = 3 + 2 * x[:, 0], 2.75 + 2.25 * x[:, 1]

    def rates(_, logs):
        u, v = np.exp(logs).reshape(2, -1)
        return np.append(a - b * v, u - 3)

    found = integrate.solve_ivp(
        rates, (0, 10), np.zeros(2 * len(x)), "DOP853", t, rtol=1e-11, atol=1e-12
    )
    return np.exp(found.y[: len(x)])


def two_units(x):
    """Two series that differ by 10¹² in size, and two plain outputs beside them."""
    plain = np.column_stack([x[:, 0] + 2 * x[:, 3], x[:, 1] * x[:, 2]])
    return np.hstack(
        [plain[:, :1], 1e6 * cooling(x, STEPS[::2]), 1e-6 * growth(x, STEPS[::2]), plain[:, 1:]]
    )


def unrelated(x):
    pairs = np.argwhere(np.tri(x.shape[1], k=-1))[:40].T
    return np.sin(x[:, pairs[0]] + np.arange(40)) * np.exp(0.5 * x[:, pairs[1]])


# Each has its function, its inputs and runs, whether it has gradients, and its noise.
PROBLEMS = {
    "oscillator": (oscillator, 5, 40, True, 0),
    "oscillator_values": (oscillator, 5, 100, False, 0),
    "cooling": (cooling, 10, 30, True, 0),
    "growth": (growth, 4, 50, False, 0),
    "pulse": (pulse, 3, 40, True, 0),
    "predators": (predators, 2, 100, False, 0),
    "noisy": (growth, 4, 50, False, 0.003),
    "two_units": (two_units, 4, 30, True, 0),
    "unrelated": (unrelated, 10, 40, False, 0),
}


def gradients_of(function, x):
    """By a complex step, which is exact."""
    gradients = np.empty((len(x), function(x[:1]).shape[1], x.shape[1]))
    for k, step in enumerate(1e-30j * np.eye(x.shape[1])):
        gradients[:, :, k] = 1e30 * function(x + step).imag
    return gradients


def timed_fit(x, y, gradients, transform=None):
    start = time.process_time()
    pce = SparsePCE([stats.uniform(-1, 2)] * x.shape[1], transform=transform)
    return pce.fit(x, y, gradients, progress=False), time.process_time() - start


def compare(name, n_compared, transform, rng):
    function, dimension, n_runs, with_gradients, noise = PROBLEMS[name]
    x, fresh = (rng.uniform(-1, 1, (n, dimension)) for n in (n_runs, 1000))
    y, truth = function(x), function(fresh)
    y += noise * rng.standard_normal(y.shape)
    gradients = (
        gradients_of(function, x) if with_gradients else np.full((*y.shape, dimension), np.nan)
    )
    some = np.unique((np.linspace(0, 1, n_compared) ** 1.5 * (y.shape[1] - 1)).astype(int))
    alone = [timed_fit(x, y[:, k], gradients[:, k], transform) for k in some]
    pce, seconds = timed_fit(x, y, gradients, transform)

    predicted, std = pce.predict(fresh, return_std=True)
    errors = np.sqrt(np.mean((predicted - truth) ** 2, axis=0))
    singly = np.column_stack([one.predict(fresh) for one, _ in alone]) - truth[:, some]
    singly, spreads = np.sqrt(np.mean(singly**2, axis=0)), truth.std(axis=0)
    ratios = errors[some] / np.maximum(singly, NEGLIGIBLE * spreads[some])
    print(
        f"{name:18} fitted {len(pce._fitted().fitted_qualities):3}"
        f"  cost {seconds / np.mean([one for _, one in alone]):5.1f}"
        f"  pooled error {np.linalg.norm(errors[some]) / np.linalg.norm(spreads[some]):.1e}"
        f"  over separate: pooled {np.linalg.norm(errors[some]) / np.linalg.norm(singly):.2f},"
        f" median {np.median(ratios):.2f}, worst {ratios.max():.2g}"
        f"  true over stated {np.median(errors / spreads / pce.cv_error_):.2f}"
        f"  within 2 std {np.mean(abs(predicted - truth) <= 1.96 * std):.0%}",
        flush=True,
    )


def field(rng):
    """100,000 outputs from 100 runs, with gradients by 5 inputs: 480 MB of data."""
    t, x = np.linspace(0.001, 1, 100_000), rng.uniform(-1, 1, (100, 5))
    y, gradients = np.empty((100, len(t))), np.empty((100, len(t), 5))
    for n in range(len(x)):
        y[n], gradients[n] = cooling(x[[n]], t), gradients_of(lambda z: cooling(z, t), x[[n]])
    pce, seconds = timed_fit(x, y, gradients)
    fresh = rng.uniform(-1, 1, (50, 5))
    truth = cooling(fresh, t)
    error = np.linalg.norm(pce.predict(fresh) - truth) / np.linalg.norm(truth - truth.mean(axis=0))
    start = time.process_time()
    results = pce.mean_, pce.variance_, pce.sobol_total_, pce.cv_error_
    print(
        f"field: {len(pce._fitted().fitted_qualities)} fitted in {seconds:.0f} s, error "
        f"{error:.1e}, {len(results)} statistics in {time.process_time() - start:.0f} s, "
        f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--compared", type=int, default=12)
    parser.add_argument("--transform")
    parser.add_argument("--field", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.field:
        field(np.random.default_rng(arguments.seed))
    for name in [] if arguments.field else arguments.series:
        compare(
            name, arguments.compared, arguments.transform, np.random.default_rng(arguments.seed)
        )


if __name__ == "__main__":
    main()
