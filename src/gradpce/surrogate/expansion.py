"""A fitted expansion of one or more outputs on one basis: what the estimator holds and saves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.surrogate.combination import MixedQualities, Mixing
from gradpce.surrogate.methods import METHODS
from gradpce.surrogate.quality import Quality
from gradpce.surrogate.transforms import Transform

__all__ = ["Expansion", "Quality"]

_OUTPUTS_IN_A_PART = 128


@dataclass(frozen=True)
class Expansion:
    """Polynomials on `basis`, and what it takes to use them in the user's units.

    `fitted_coef` (R, P) and `fitted_qualities` are of the outputs that were fitted. Without
    `mixing` those are all the outputs. Each polynomial describes its output after its transform.
    `flat` says that y was a vector, so that results have no axis for the outputs. `points` (N, d)
    are the runs in standardized variables, and `reach` (2, d) is the least and the greatest of
    them. Either is None if a file lacks it.
    """

    joint: Joint
    output_names: list[str]
    flat: bool
    method: str
    n_samples: int
    basis: Basis
    fitted_coef: np.ndarray
    fitted_qualities: Sequence[Quality]
    transforms: Sequence[Transform]
    points: np.ndarray | None = None
    reach: np.ndarray | None = None
    mixing: Mixing | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def input_names(self) -> list[str]:
        return list(self.joint.names)

    @property
    def coef(self) -> np.ndarray:
        """Every output's coefficients: (m, P). For a large field, go through `parts`."""
        return self._coef_of(slice(None))

    @cached_property
    def qualities(self) -> Sequence[Quality]:
        if self.mixing is None:
            return self.fitted_qualities
        spreads = abs(self.fitted_coef[:, 1:]).max(axis=1, initial=0)
        return MixedQualities(
            self.mixing, self.fitted_qualities, self.transforms, spreads, self.n_samples
        )

    def figures(self, name: str) -> np.ndarray:
        """One attribute of every output's `Quality`, such as "cv_error": (m,)."""
        if isinstance(self.qualities, MixedQualities):
            return self.qualities.figures(name)
        return np.array([getattr(one, name) for one in self.qualities])

    def select(self, outputs: Sequence[int]) -> "Expansion":
        """The expansion of some outputs."""
        return replace(
            self,
            output_names=[self.output_names[k] for k in outputs],
            fitted_coef=self._coef_of(list(outputs)),
            fitted_qualities=[self.qualities[k] for k in outputs],
            transforms=[self.transforms[k] for k in outputs],
            mixing=None,
        )

    def parts(self) -> Iterator["Expansion"]:
        """Expansions of consecutive outputs, each small enough to be worked on whole."""
        outputs = range(len(self.output_names))
        if self.mixing is None and len(outputs) <= _OUTPUTS_IN_A_PART:
            yield self
        else:
            for start in outputs[::_OUTPUTS_IN_A_PART]:
                yield self.select(outputs[start : start + _OUTPUTS_IN_A_PART])

    def evaluate(self, xi: np.ndarray) -> np.ndarray:
        """The outputs in their own units, (N, m), at standardized points (N, d)."""
        values = self._polynomials(xi)
        for transform, outputs in self._transformed.items():
            values[:, outputs] = transform.inverse(values[:, outputs])
        return values

    def gradients(self, xi: np.ndarray) -> np.ndarray:
        """The outputs' derivatives by the standardized variables: (N, m, d)."""
        slopes = np.stack([self.basis.evaluate_gradient(xi, c) for c in self.fitted_coef], axis=-1)
        slopes = (self.mixing.combined(slopes) if self.mixing else slopes).swapaxes(1, 2)
        for transform, outputs in self._transformed.items():
            slopes[:, outputs] *= transform.slope(self._polynomials(xi)[:, outputs, None])
        return slopes

    def std(self, xi: np.ndarray) -> np.ndarray:
        """The standard deviation of the error of `evaluate`: (N, m)."""
        uncertainties = [one.uncertainty for one in self.fitted_qualities]
        # A constant output has no draws, and no error.
        if any(not one.posterior and one.cv_error != 0 for one in self.fitted_qualities):
            raise InputError(
                "this surrogate has no standard deviation: "
                + (
                    "its file is from a release that did not keep one. Repeat the fit"
                    if self.method in METHODS and METHODS[self.method].own_basis
                    else f"method '{self.method}' gives none. Fit with method 'auto'"
                )
            )
        stds = np.column_stack([one.std(xi) if one else 0 * xi[:, 0] for one in uncertainties])
        stds = self.mixing.std(stds) if self.mixing else stds
        for transform, outputs in self._transformed.items():
            stds[:, outputs] = transform.std(self._polynomials(xi)[:, outputs], stds[:, outputs])
        return stds

    def _polynomials(self, xi: np.ndarray) -> np.ndarray:
        values = self.basis.evaluate(xi, self.fitted_coef.T)
        return self.mixing.combined(values) + self.mixing.offsets if self.mixing else values

    def _coef_of(self, outputs: slice | list[int]) -> np.ndarray:
        if self.mixing is None:
            return self.fitted_coef[outputs]
        coef: np.ndarray = self.mixing.weights[outputs] @ self.fitted_coef
        coef[:, 0] += self.mixing.offsets[outputs]
        return coef

    @cached_property
    def _transformed(self) -> dict[Transform, list[int]]:
        """The outputs under each transform but the identity."""
        groups: dict[Transform, list[int]] = {}
        for output, transform in enumerate(self.transforms):
            if transform.name:
                groups.setdefault(transform, []).append(output)
        return groups
