"""Tell a user who named no transform when the logarithm would clearly help."""

from dataclasses import replace

import numpy as np

from gradpce.surrogate import logarithms
from gradpce.surrogate.fitting import Samples
from gradpce.surrogate.selection import Candidate, Fitter

# Below this error there is little to gain, and a gain of less than this factor is not clear.
_GOOD_ENOUGH, _CLEARLY = 0.005, 0.4


def logarithm_would_help(fitter: Fitter, output: int, plain: Candidate) -> str | None:
    """The hint, if a fit to the logarithm bears it out. Only a skewed output pays for that fit."""
    error = plain.quality.cv_error
    if fitter.transform or not fitter.settings.traits.own_basis or not error > _GOOD_ENOUGH:
        return None
    samples = fitter.runs.samples([output])
    transform = logarithms.logarithm_of(samples.values[:, 0])
    if transform is None or fitter.coarse or not _looks_multiplicative(samples):
        return None
    other = replace(fitter, transform="log").best([output])[0].quality.cv_error
    if not other < _CLEARLY * error:
        return None
    lower = "under 0.1%" if other < 1e-3 else f"{other:.1%}"
    return (
        f"the logarithm of '{fitter.runs.names.outputs[output]}' is much easier to fit: the "
        f"cross-validated error would fall from {error:.1%} to {lower}. "
        "Set transform to 'log' or 'auto'"
    )


def _looks_multiplicative(samples: Samples) -> bool:
    """Whether the values span a wide range, and are more symmetric on a logarithmic axis."""
    sizes = abs(samples.values[:, 0])
    if sizes.max() < 3 * sizes.min():
        return False
    low, middle, high = np.quantile(sizes, [0.05, 0.5, 0.95])
    return bool(high - middle > 1.3 * (middle - low))
