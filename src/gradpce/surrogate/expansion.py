"""A fitted expansion of one or more outputs on one basis: what the estimator holds and saves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gradpce.basis.basis import Basis
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.diagnostics import Diagnostic
from gradpce.errors import InputError
from gradpce.surrogate.combination import Combination
from gradpce.surrogate.methods import METHODS
from gradpce.surrogate.quality import Quality
from gradpce.surrogate.transforms import Transform

__all__ = ["Expansion", "Quality"]

# The name and the points of each curve's axis. Step k of the curve "T" is the output "T_k".
Axes = Mapping[str, tuple[str, np.ndarray]]

_OUTPUTS_IN_A_PART = 128


@dataclass(frozen=True)
class Expansion:
    """Polynomials on `basis`, and what it takes to use them in the user's units.

    `fitted_coef` (R, P) and `fitted_qualities` are of the outputs that were fitted. Without
    `mixing` those are all the outputs. Each polynomial describes its output after its transform.
    `flat` says that y was a vector, so that results have no axis for the outputs. `runs` are in
    the user's units. `reach` (2, d) is their least and greatest
    standardized variable. Either is None if a file lacks it. An expansion that `given` made has
    the one that was fitted as its `source`, until it is saved.
    """

    joint: Joint
    output_names: list[str]
    flat: bool
    method: str
    n_samples: int
    basis: Basis
    fitted_coef: np.ndarray
    fitted_qualities: Sequence[Quality]
    transforms: Transform
    runs: Runs | None = None
    reach: np.ndarray | None = None
    mixing: Combination | None = None
    diagnostics: Sequence[Diagnostic] = ()
    axes: Axes = field(default_factory=dict)
    source: "Expansion | None" = None

    @property
    def input_names(self) -> list[str]:
        return list(self.joint.names)

    @property
    def warnings(self) -> list[str]:
        return [one.message for one in self.diagnostics]

    @cached_property
    def points(self) -> np.ndarray | None:
        """The runs in standardized variables: (N, d)."""
        return None if self.runs is None else self.joint.standardize(self.runs.points)

    @property
    def coef(self) -> np.ndarray:
        """Every output's coefficients: (m, P). For a large field, go through `parts`."""
        if self.mixing is None:
            return self.fitted_coef
        coef: np.ndarray = self.mixing.weights @ self.fitted_coef
        coef[:, 0] += self.mixing.offsets
        return coef

    @property
    def qualities(self) -> Sequence[Quality]:
        """Each output's. That of a combination takes megabytes, and is made when it is indexed."""
        return self.fitted_qualities if self.mixing is None else _Combined(self, self.mixing)

    def figures(self, name: str) -> np.ndarray:
        """One attribute of every output's `Quality`, such as "cv_error": (m,)."""
        figures = np.array([getattr(one, name) for one in self.fitted_qualities])
        if (mixing := self.mixing) is None:
            return figures
        own = {"cv_error": mixing.cv_errors, "n_gradients": mixing.n_gradients}
        figures = own[name].copy() if name in own else figures[self._nearest]
        return np.where(mixing.own < 0, np.nan, figures) if name == "delta" else figures

    def select(self, outputs: Sequence[int]) -> "Expansion":
        """The expansion of some outputs. A few are written out, and many stay combinations."""
        outputs = list(outputs)
        some = replace(
            self,
            output_names=[self.output_names[k] for k in outputs],
            transforms=self.transforms[outputs],
            runs=self.runs and self.runs.select(outputs),
            mixing=self.mixing and self.mixing.select(outputs),
            source=self.source and self.source.select(outputs),
        )
        if some.mixing and len(outputs) > len(self.fitted_coef):
            return some
        return replace(
            some,
            fitted_coef=some.coef if self.mixing else self.fitted_coef[outputs],
            fitted_qualities=[self.qualities[k] for k in outputs],
            mixing=None,
        )

    def parts(self) -> Iterator["Expansion"]:
        """Expansions of consecutive outputs, each small enough to be worked on whole."""
        outputs = range(len(self.output_names))
        if len(outputs) <= _OUTPUTS_IN_A_PART:
            yield self
        else:
            for start in outputs[::_OUTPUTS_IN_A_PART]:
                yield self.select(outputs[start : start + _OUTPUTS_IN_A_PART])

    def polynomials(self, xi: np.ndarray) -> np.ndarray:
        """The transformed outputs, (N, m), at standardized points (N, d)."""
        values = self.basis.evaluate(xi, self.fitted_coef.T)
        return self.mixing.combined(values) + self.mixing.offsets if self.mixing else values

    def evaluate(self, xi: np.ndarray) -> np.ndarray:
        """The outputs in their own units: (N, m)."""
        return self.transforms.inverse(self.polynomials(xi))

    def gradients(self, xi: np.ndarray) -> np.ndarray:
        """The outputs' derivatives by the standardized variables: (N, m, d)."""
        slopes = np.stack([self.basis.evaluate_gradient(xi, c) for c in self.fitted_coef], axis=-1)
        slopes = (self.mixing.combined(slopes) if self.mixing else slopes).swapaxes(1, 2)
        if not self.transforms.plain.all():
            slopes *= self.transforms.slope(self.polynomials(xi))[..., None]
        return slopes

    def std(self, xi: np.ndarray) -> np.ndarray:
        """The standard deviation of the error of `evaluate`: (N, m)."""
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
        posteriors = [one.posterior for one in self.fitted_qualities]
        if self.mixing:
            stds = self.mixing.std(posteriors, xi)
        else:
            stds = np.column_stack([one.std(xi) if one else 0 * xi[:, 0] for one in posteriors])
        plain = self.transforms.plain.all()
        return stds if plain else self.transforms.std(self.polynomials(xi), stds)

    @cached_property
    def _nearest(self) -> np.ndarray:
        """The member with the largest share in each output."""
        assert self.mixing is not None
        spreads = sparse.diags_array(abs(self.fitted_coef[:, 1:]).max(axis=1, initial=0))
        largest = np.ravel(sparse.csr_array(abs(self.mixing.weights) @ spreads).argmax(axis=1))
        return np.where(self.mixing.own >= 0, self.mixing.own, largest)


class _Combined(Sequence[Quality]):
    """What only a solve has, such as its status, is that of the member with the largest share."""

    def __init__(self, expansion: Expansion, mixing: Combination) -> None:
        self._expansion, self._mixing = expansion, mixing

    def __len__(self) -> int:
        return len(self._mixing.own)

    def __getitem__(self, output: int) -> Quality:  # type: ignore[override]
        expansion, mixing, members = self._expansion, self._mixing, self._expansion.fitted_qualities
        nearest = members[expansion._nearest[output]]
        if mixing.own[output] >= 0:
            return nearest
        observed = held_out = None
        if expansion.runs is not None:
            observed = expansion.runs.values[:, output]
            if mixing.held_out is not None:
                u = mixing.offsets[output] + (mixing.weights[[output]] @ mixing.held_out)[0]
                held_out = expansion.transforms[output].inverse(u)
        posteriors = [one.posterior for one in members]
        return replace(
            nearest,
            n_gradients=int(mixing.n_gradients[output]),
            cv_error=float(mixing.cv_errors[output]),
            delta=np.nan,
            observed=observed,
            held_out=held_out,
            posterior=mixing.posterior(output, posteriors, expansion.n_samples),
        )
