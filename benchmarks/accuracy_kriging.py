"""GPyTorch's kriging, with or without gradients, set up as its expert would.

Each input has a length scale, and the values and each derivative have a noise. L-BFGS maximizes the
exact marginal likelihood in double precision, which also chooses between the squared-exponential
and the Matérn 5/2 kernel.
"""

import numpy as np
import torch
from gpytorch import kernels
from scipy import optimize

# Rows are values and derivatives. Each stage goes on from the last: (most rows, most evaluations).
# Both kernels take the first stage, and the likelier the second. Predictions use every row.
STAGES = (500, 50), (1300, 12)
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
        self.theta = np.log([2 * self.d**0.5] * self.d + [2.0] + [1e-3] * self.width)
        self.bounds = np.log([(0.03, 1e4)] * self.d + [(1e-3, 1e5)] + [(1e-10, 10)] * self.width)

    def learn(self, rows, evaluations):
        count = max(rows // self.width, 6)
        self.theta = optimize.minimize(
            self._loss_and_gradient,
            self.theta,
            args=(count,),
            jac=True,
            bounds=self.bounds,
            options={"maxfun": evaluations, "maxiter": evaluations, "ftol": 1e-6, "maxcor": 30},
        ).x

    @torch.no_grad()
    def loss(self, rows):
        return self._condition(torch.tensor(self.theta), max(rows // self.width, 6))[0]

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


def kriging(points, values, gradients=None):
    torch.set_num_threads(1)
    center, spread = values.mean(), values.std()
    columns = [values - center] if gradients is None else [values - center, gradients]
    targets = np.column_stack(columns) / spread
    models = [Kriging(kernel, points, targets) for kernel in KERNELS[gradients is not None]]
    for model in models:
        model.learn(*STAGES[0])
    best = min(models, key=lambda model: model.loss(STAGES[1][0]))
    if targets.size > STAGES[0][0]:
        best.learn(*STAGES[1])
    predict = best.predictor()
    return lambda x: center + spread * predict(x)
