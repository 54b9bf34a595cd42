"""The inputs as a function of independent standard normal variables u, where tails are searched."""

import numpy as np

from gradpce.basis import copula
from gradpce.basis.joint import Joint
from gradpce.basis.laws.law import FARTHEST_SCORE, at_scores
from gradpce.basis.scores import scores_at, standardized
from gradpce.surrogate.given import restated_input


class NormalSpace:
    """Nataf's transformation of `joint`, with a variable for each input that is `free` to vary.

    `fitted` are the inputs that the surrogate was fitted for, which `given` may have changed.
    """

    def __init__(self, joint: Joint, fitted: Joint) -> None:
        varies = np.array([family.top_degree > 0 for family in joint.families])
        self.joint, self._fitted, self.free = joint, fitted, np.flatnonzero(varies | ~varies.any())
        self.dimension = len(self.free)
        self.root = copula.square_root(joint.normal_correlation[np.ix_(self.free, self.free)])

    def scores(self, u: np.ndarray) -> np.ndarray:
        """Each input's normal score (N, d), from u (N, `dimension`)."""
        scores = np.zeros((self.joint.dimension, len(u)))
        scores[self.free] = self.root @ u.T if self.joint.correlated else u.T
        return scores.T

    def standardized(self, u: np.ndarray) -> np.ndarray:
        """The variables xi of the fitted polynomials: (N, d)."""
        joint, fitted, xi = self.joint, self._fitted, self.scores(u)
        for k, law in enumerate(joint.laws):
            if law is fitted.laws[k]:
                xi[:, k] = standardized(fitted.families[k], xi[:, k])
            else:
                scores = xi[: len(u) if k in self.free else 1, k]
                x = at_scores(law, scores.clip(-FARTHEST_SCORE, FARTHEST_SCORE))
                xi[:, k] = restated_input(joint, fitted, k, x)
        return xi

    def points(self, u: np.ndarray) -> np.ndarray:
        """The inputs in the user's units: (N, d)."""
        scores = self.scores(u).clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        columns = zip(self.joint.laws, scores.T, strict=True)
        return np.column_stack([at_scores(*column) for column in columns])

    def of(self, points: np.ndarray) -> np.ndarray:
        """u at points (N, d) in the user's units."""
        xi = np.nan_to_num(self.joint.standardize(points), posinf=8, neginf=-8)
        scores = [scores_at(self.joint.families[k], xi[:, k]) for k in self.free]
        return np.linalg.solve(self.root, np.nan_to_num(scores)).T
