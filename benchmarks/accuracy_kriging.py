"""GPyTorch's kriging, with or without gradients, set up as its expert would.

Each input has a length scale, and the values and each derivative have a noise. L-BFGS maximizes the
exact marginal likelihood in double precision, which also chooses between the squared-exponential
and the Matérn 5/2 kernel. The search starts from the likeliest of a grid of tied settings, since
from a single start it sometimes ends in pure noise.
"""

import copy
import itertools
from functools import cache, partial

import numpy as np
import torch
from gpytorch import kernels
from scipy import optimize

# Rows are values and derivatives. Each stage goes on from the last: (most rows, most evaluations).
# Both kernels take the first stage, and the likelier the second. A stage that saw only some of the
# rows may have overfitted them, so its result must also be the likeliest on JUDGED_ROWS.
STAGES, JUDGED_ROWS = ((500, 50), (1300, 15)), 2100
KERNELS = {
    False: (kernels.RBFKernel, kernels.MaternKernel),
    True: (kernels.RBFKernelGrad, kernels.Matern52KernelGrad),
}


class Kriging:
    """`theta` holds the logarithms of the length scales, the variance and the noises."""

    def __init__(self, kernel, points, targets):
        self.points, self.targets = torch.tensor(points), torch.tensor(targets)
        self.d, self.width = points.shape[1], targets.shape[1]
        self.kernel = kernel(ard_num_dims=self.d).double()
        self.bounds = np.log([(0.03, 1e4)] * self.d + [(1e-3, 1e5)] + [(1e-10, 10)] * self.width)
        self.theta = None

    def tied(self, rows):
        """Learn five numbers: a length, how it shrinks with an input's derivatives, the variance,
        the values' noise, and the derivatives' noise relative to their size."""
        sizes = np.log(self.targets.square().mean(0).numpy()[1:] + 1e-12)
        ties = np.zeros((len(self.bounds), 5))
        ties[: self.d, 0] = ties[self.d, 2] = ties[self.d + 1, 3] = ties[self.d + 2 :, 4] = 1
        offset = np.zeros(len(ties))
        if len(sizes):
            ties[: self.d, 1], offset[self.d + 2 :] = (np.log(np.exp(sizes).mean()) - sizes), sizes
        grid = itertools.product(self.d**0.5 * np.array([0.2, 0.6, 2]), [1e-4, 3e-2])
        starts = [np.array([np.log(s), 0.25, 0.5, np.log(n / 10), np.log(n)]) for s, n in grid]

        def at(phi):
            return self._with(np.clip(offset + ties @ phi, *self.bounds.T))

        def loss_and_gradient(phi):
            theta = at(phi).theta
            loss, gradient = self._loss_and_gradient(theta, self._count(rows))
            return loss, (gradient * (theta == offset + ties @ phi)) @ ties

        start = min(starts, key=lambda phi: at(phi).loss(rows))
        return at(_minimized(loss_and_gradient, start, 20))

    def freed(self, rows, evaluations):
        """Go on from here, with every length scale and noise free."""
        loss = partial(self._loss_and_gradient, count=self._count(rows))
        return self._with(_minimized(loss, self.theta, evaluations, self.bounds))

    def _with(self, theta):
        other = copy.copy(self)
        other.theta = theta
        return other

    def _count(self, rows):
        return max(rows // self.width, 6)

    @torch.no_grad()
    def loss(self, rows):
        return self._condition(torch.tensor(self.theta), self._count(rows))[0]

    @torch.no_grad()
    def predictor(self):
        theta = torch.tensor(self.theta)
        *_, weights, mean = self._condition(theta, len(self.points))
        weights = theta[self.d].exp() * weights.reshape(-1, self.width)
        scales = theta[: self.d].exp()
        plain = KERNELS[False][not isinstance(self.kernel, kernels.RBFKernel)]().double()
        plain.lengthscale = 1.0
        runs = self.points / scales

        def predict(x):
            # The kernel with gradients would also form the new points' derivative rows.
            x = torch.tensor(x) / scales
            between = plain.forward(x, runs).detach()
            values = mean + between @ weights[:, 0]
            if self.width > 1:
                if not isinstance(plain, kernels.RBFKernel):
                    r = 5**0.5 * torch.cdist(x, runs)
                    between = 5 / 3 * (1 + r) * torch.exp(-r)
                slopes = weights[:, 1:] / scales
                values += (between * (x @ slopes.T - (runs * slopes).sum(1))).sum(1)
            return values.numpy()

        return predict

    def _condition(self, theta, count):
        """Return the loss, the covariance, its factor, the weights and the likeliest mean."""
        points, targets = self.points[:count], self.targets[:count].reshape(-1)
        self.kernel.lengthscale = theta[: self.d].detach().exp()
        covariance = theta[self.d].exp() * self.kernel.forward(points, points)
        noise = theta[self.d + 1 :].exp().repeat(len(points))
        covariance = covariance + torch.diag(noise + 1e-12 * covariance.diagonal())
        with torch.no_grad():
            factor, failed = torch.linalg.cholesky_ex(covariance)
            is_value = (torch.arange(len(targets)) % self.width == 0).double()
            solved = torch.cholesky_solve(torch.stack([targets, is_value], 1), factor)
            mean = (is_value @ solved[:, 0]) / (is_value @ solved[:, 1])
            weights = solved[:, 0] - mean * solved[:, 1]
            loss = (targets - mean * is_value) @ weights / 2 + factor.diagonal().log().sum()
        return np.inf if failed else float(loss) / len(targets), covariance, factor, weights, mean

    def _loss_and_gradient(self, theta, count):
        theta = torch.tensor(theta, requires_grad=True)
        loss, covariance, factor, weights, _ = self._condition(theta, count)
        if not np.isfinite(loss):
            return 1e3, np.zeros(len(theta))
        # The loss's derivative by the covariance is known, which spares autograd the factorization.
        outer = (torch.cholesky_inverse(factor) - torch.outer(weights, weights)) / 2 / len(weights)
        raw = self.kernel.raw_lengthscale
        gradient, by_raw = torch.autograd.grad(covariance, [theta, raw], outer)
        gradient[: self.d] = (by_raw / torch.sigmoid(raw) * self.kernel.lengthscale).detach()[0]
        return loss, gradient.numpy()


def _minimized(loss_and_gradient, start, evaluations, bounds=None):
    options = {"maxfun": evaluations, "maxiter": evaluations, "ftol": 1e-6, "maxcor": 30}
    return optimize.minimize(
        loss_and_gradient, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options
    ).x


def kriging(points, values, gradients=None):
    torch.set_num_threads(1)
    center, spread = values.mean(), values.std()
    columns = [values - center] if gradients is None else [values - center, gradients]
    targets = np.column_stack(columns) / spread
    kinds = KERNELS[gradients is not None]
    models = [Kriging(kernel, points, targets).tied(STAGES[0][0]) for kernel in kinds]
    models += [model.freed(*STAGES[0]) for model in models]
    judged = cache(lambda model: model.loss(JUDGED_ROWS))
    best = min(models, key=judged)
    if targets.size > STAGES[0][0]:
        best = min(best, best.freed(*STAGES[1]), key=judged)
    predict = best.predictor()
    return lambda x: center + spread * predict(x)
