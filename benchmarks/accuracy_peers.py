"""The peers. Each takes standardized runs and returns a function that predicts.

`bounded` says which inputs are uniform; the others are standard normal. A peer returns None for
runs beyond its limit.
"""

import time

import numpy as np
from scipy import stats

MAX_TERMS = 1000
# The degree stops rising once a search has taken this long.
OPENTURNS_SECONDS = 1.0
SMT_ROWS, SMT_STARTS = 850, 3


def standardized(inputs, points):
    """Return which inputs are uniform, the points at unit variance, and the slopes of that map.

    The other inputs become standard normal, so that no peer suffers from a skewed input.
    """
    bounded, columns, slopes = [law.dist.name == "uniform" for law in inputs], [], []
    for law, is_uniform, x in zip(inputs, bounded, points.T, strict=True):
        target = stats.uniform(-(3**0.5), 12**0.5) if is_uniform else stats.norm()
        columns.append(target.ppf(law.cdf(x)))
        slopes.append(1 / law.std() + 0 * x if is_uniform else law.pdf(x) / target.pdf(columns[-1]))
    return bounded, np.transpose(columns), np.transpose(slopes)


def gpytorch(bounded, points, values, gradients):
    from accuracy_kriging import kriging

    return kriging(points, values, gradients)


def openturns_chaos(bounded, points, values, gradients):
    """Sparse chaos by LARS and corrected leave-one-out, with the basis chosen by that error too.

    The degree rises, for total degree and for a hyperbolic norm, until the error has failed twice
    to improve: the adaptive scheme of Blatman and Sudret.
    """
    import openturns as ot

    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    uniform = ot.Uniform(-(3**0.5), 3**0.5)
    marginals = [uniform if one else ot.Normal() for one in bounded]
    polynomials = [ot.StandardDistributionPolynomialFactory(m) for m in marginals]
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fits = []
    for q in (1.0, 0.5):
        order = ot.HyperbolicAnisotropicEnumerateFunction(len(bounded), q)
        if q == 1.0:
            order = ot.LinearEnumerateFunction(len(bounded))
        errors, start = [], time.process_time()
        for degree in range(1, 15):
            size = order.getBasisSizeFromTotalDegree(degree)
            if size > MAX_TERMS or (errors and len(errors) - np.argmin(errors) > 2 and degree > 4):
                break
            if time.process_time() - start > OPENTURNS_SECONDS:
                break
            algorithm = ot.FunctionalChaosAlgorithm(
                points,
                values[:, None],
                ot.JointDistribution(marginals),
                ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(polynomials, order), size),
                ot.LeastSquaresStrategy(selection),
            )
            algorithm.run()
            result = algorithm.getResult()
            errors.append(min(result.getErrorHistory()))
            fits.append((errors[-1], result))
    model = min(fits, key=lambda fit: fit[0])[1].getMetaModel()
    return lambda x: np.ravel(model(x))


def smt(bounded, points, values, gradients):
    """GEKPLS with an extra point for each derivative or, without gradients, plain kriging."""
    from smt.surrogate_models import GEKPLS, KRG, DesignSpace

    d = len(bounded)
    if len(points) * (1 if gradients is None else d + 1) > SMT_ROWS or d > 30:
        return None
    common = {"n_start": SMT_STARTS, "print_global": False}
    if gradients is None:
        model = KRG(theta0=[1e-2] * d, hyper_opt="Cobyla", **common)
    else:
        space = DesignSpace(np.array([[-1.0, 1.0]]) * [[3**0.5 if one else 4] for one in bounded])
        n_comp = min(d, 3)
        model = GEKPLS(
            design_space=space, theta0=[1e-2] * n_comp, n_comp=n_comp, extra_points=d, **common
        )
    model.set_training_values(points, values)
    for k in range(0 if gradients is None else d):
        model.set_training_derivatives(points, gradients[:, [k]], k)
    model.train()
    return lambda x: model.predict_values(x).ravel()


# A name that ends in + uses gradients.
PEERS = {
    "gpytorch+": gpytorch,
    "gpytorch": gpytorch,
    "smt+": smt,
    "smt": smt,
    "openturns": openturns_chaos,
}
