"""Whether the runs that failed gather in one region of the inputs."""

import numpy as np
from scipy import stats

from gradpce.basis.joint import Joint

_FALSE_ALARMS, _SHUFFLES = 0.02, 2000


def gathered(inputs: Joint, points: np.ndarray, succeeded: np.ndarray) -> str | None:
    """A warning if the failed runs among `points` differ from the others by more than chance.

    They may be high or low in one input, far out or central in it, of one of its words, or shifted
    a little in many inputs at once. Shuffling the failures tells how far chance goes.
    """
    failed = ~succeeded
    if failed.sum() < 2 or not succeeded.any():
        return None
    features, phrases = _features(inputs, points)
    if not phrases:
        return None
    shuffles = np.random.default_rng(0).permuted(np.tile(failed, (_SHUFFLES, 1)), axis=1)
    shifts = np.vstack([failed, shuffles]) @ features
    chances = [np.mean(size >= size[0] - 1e-9) for size in (abs(shifts).max(1), (shifts**2).sum(1))]
    if min(chances) > _FALSE_ALARMS / 2:
        return None
    order = np.argsort(-abs(shifts[0]))
    strong = [k for k in order[:3] if abs(shifts[0, k]) >= 0.75 * abs(shifts[0, order[0]])]
    where = " and ".join(phrases[k][int(shifts[0, k] > 0)] for k in strong)
    return (
        f"the {failed.sum()} failed runs gather where {where}. The surrogate has few runs there, "
        "so its stated error does not hold there, and its mean, variance and probabilities may be "
        "biased"
    )


def _features(inputs: Joint, points: np.ndarray) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Standardized columns, and for each a phrase for when it is low and when it is high."""
    columns, phrases = [], []
    for name, words, x in zip(inputs.names, inputs.words, points.T, strict=True):
        for code, word in enumerate(words or ()):
            columns.append(1.0 * (x == code))
            phrases.append((f"'{name}' is not '{word}'", f"'{name}' is '{word}'"))
        if not words:
            scores = stats.norm.ppf(stats.rankdata(x) / (len(x) + 1))
            columns += [scores, abs(scores)]
            phrases.append((f"'{name}' is low", f"'{name}' is high"))
            phrases.append((f"'{name}' is near its middle", f"'{name}' is far from its middle"))
    features = np.transpose(columns)
    varies = features.std(axis=0) > 1e-9
    kept = [phrase for phrase, keep in zip(phrases, varies, strict=True) if keep]
    return stats.zscore(features[:, varies]), kept
