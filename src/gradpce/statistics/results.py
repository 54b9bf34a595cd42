"""What a fitted estimator tells about its expansion."""

import numbers
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gradpce.basis.laws.listed import Listed
from gradpce.data import Names
from gradpce.diagnostics.messages import describe
from gradpce.errors import GradpceWarning, InputError
from gradpce.phrases import quoted
from gradpce.recovery.intervals import LEVEL
from gradpce.statistics import distribution, effects, terms
from gradpce.statistics.cubature import STANDARD_ERRORS
from gradpce.statistics.integrals import Integral
from gradpce.statistics.reliability.probability import probability
from gradpce.statistics.summary import Summary
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.given import at_design

if TYPE_CHECKING:
    import pandas as pd

Key = str | int

_MOST_NUMERICAL_ERROR = 0.05


class Results:
    """The fitted attributes of `SparsePCE`, worked out when they are asked for.

    Shapes are those for a vector y. With y of shape (N, m), all that belongs to an output gains a
    first axis of length m, unless the argument `output` picks one by its name or position. All but
    `coef_` and `terms` describe the output in its own units, whatever its transform.
    Statistics are over the uncertain inputs, with any design inputs at `design_`.
    """

    _expansion: Expansion

    @staticmethod
    def of(expansion: Expansion) -> "Results":
        """The results of an expansion that no estimator holds."""
        results = Results()
        results._expansion = expansion
        return results

    @property
    def coef_(self) -> np.ndarray:
        """The coefficients on the orthonormal basis: (P,)."""
        return self._by_output(self._fitted().coef)

    @property
    def indices_(self) -> np.ndarray:
        """The degree of each input in each term, for all outputs: (P, d)."""
        return self._fitted().basis.indices

    @property
    def degree_(self) -> int:
        """The highest total degree in the basis."""
        return int(self.indices_.sum(axis=1).max())

    @property
    def method_(self) -> str:
        """The method that ran. Setting `delta` or `solver` turns "auto" into "l1"."""
        return self._fitted().method

    @property
    def input_names_(self) -> list[str]:
        """The inputs, in the order of every result's last axis."""
        return list(self._fitted().input_names)

    @property
    def output_names_(self) -> list[str]:
        """The outputs, in the order of every result's first axis."""
        return list(self._fitted().output_names)

    @property
    def design_(self) -> dict[str, float]:
        """The middle of each design input's range. `given` gives the statistics at any other."""
        return self._fitted().joint.design

    @property
    def n_samples_(self) -> int:
        """The number of runs that were fitted."""
        return self._fitted().n_samples

    @property
    def n_gradients_(self) -> Any:
        """The number of runs with at least one derivative."""
        return self._quality("n_gradients")

    @property
    def mean_(self) -> Any:
        """The output's mean under the inputs' distributions."""
        return self._by_output(self._spread()[:, 0])

    @property
    def variance_(self) -> Any:
        """The output's variance under the inputs' distributions."""
        return self._by_output(self._spread()[:, 1])

    @property
    def skewness_(self) -> Any:
        """The third central moment over the cube of the standard deviation. NaN if it has none."""
        return self._by_output(self._shape(0, "skewness"))

    @property
    def kurtosis_(self) -> Any:
        """The fourth central moment over the squared variance, which is 3 for a normal output."""
        return self._by_output(self._shape(1, "kurtosis"))

    @property
    def sobol_first_(self) -> np.ndarray:
        """Var(E[y | input]) / Var y for each input: (d,). NaN without any variance."""
        return self._by_output(self._indices(self._summary().sobol)[:, 0])

    @property
    def sobol_total_(self) -> np.ndarray:
        """E[Var(y | the other inputs)] / Var y for each input: (d,)."""
        return self._by_output(self._indices(self._summary().sobol)[:, 1])

    @property
    def sobol_pairs_(self) -> np.ndarray:
        """The share of the variance in the interaction of exactly two inputs: (d, d)."""
        return self._by_output(self._indices(self._summary().pairs))

    @property
    def sobol_aggregated_first_(self) -> np.ndarray:
        """The first-order indices over all outputs, each weighted by its variance: always (d,)."""
        return self._summary().aggregated[0].copy()

    @property
    def sobol_aggregated_total_(self) -> np.ndarray:
        """The total indices over all outputs, each weighted by its variance: always (d,)."""
        return self._summary().aggregated[1].copy()

    @property
    def mean_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the mean: (2,). NaN unless method "auto" ran."""
        return self._by_output(self._summary().spread_bounds[:, 0])

    @property
    def variance_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the variance: (2,)."""
        return self._by_output(self._summary().spread_bounds[:, 1])

    @property
    def skewness_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the skewness: (2,)."""
        return self._by_output(self._summary().shape_bounds[:, 0])

    @property
    def kurtosis_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the kurtosis: (2,)."""
        return self._by_output(self._summary().shape_bounds[:, 1])

    @property
    def sobol_first_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the first-order indices: (d, 2)."""
        return self._by_output(self._summary().sobol_bounds[:, 0])

    @property
    def sobol_total_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the total indices: (d, 2)."""
        return self._by_output(self._summary().sobol_bounds[:, 1])

    @property
    def interval_level_(self) -> float:
        """The probability with which each interval is meant to hold: 0.95, or NaN with none."""
        qualities = self._fitted().fitted_qualities
        return LEVEL if any(one.posterior or one.stated_intervals for one in qualities) else np.nan

    @property
    def cv_error_(self) -> Any:
        """The RMS error to expect at new points, over the output's standard deviation.

        So 0.01 is 1%, and about 1 is no better than the mean. It rests on runs that were held out.
        Method "auto" gives it over the inputs' distributions, wherever the runs lie, and the other
        methods over the runs themselves. It includes any noise. It is NaN at a given δ.
        """
        return self._quality("cv_error")

    @property
    def delta_(self) -> Any:
        """The bound δ on the stacked residual, in the output's units."""
        return self._quality("delta")

    @property
    def duality_gap_(self) -> Any:
        """The ℓ1 solve's relative duality gap. NaN for a method that has none."""
        return self._quality("gap")

    @property
    def status_(self) -> Any:
        """How the solve ended: "ok", "not converged", or "infeasible" if nothing is within δ."""
        return self._quality("status")

    @property
    def details_(self) -> Any:
        """What the method chose on the way. Its keys may change from one release to the next."""
        return self._quality("details")

    def quantiles(self, q: ArrayLike) -> Any:
        """The values below which the output lies with probabilities `q`, from 0.001 to 0.999.

        They come from fixed quasi-random points. For a rarer event, use `probability`.
        """
        expansion, levels = self._summary().expansion, np.asarray(q, dtype=float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError(f"quantile levels lie between 0 and 1, so {levels} will not do")
        found = distribution.quantiles(expansion, levels)
        names = Names(expansion.input_names, expansion.output_names)
        for message in describe(distribution.impossible(expansion, levels, found), names):
            warnings.warn(message, GradpceWarning, stacklevel=2)
        return self._by_output(found)

    def sample(self, n: int = 10_000, output: Key | None = None, random_state: Any = 0) -> Any:
        """The output at `n` random points of the inputs' distributions: (n,), or (n, m)."""
        if not isinstance(n, numbers.Real) or n < 1 or n % 1 != 0:
            raise InputError(f"n must be a whole number of at least 1, not {n!r}")
        expansion = self._picked(output)._summary().expansion
        values = distribution.sample(expansion, int(n), np.random.default_rng(random_state))
        return values[:, 0] if expansion.flat else values

    def sobol_group(self, inputs: Iterable[Key] | Key) -> tuple[Any, Any]:
        """The closed and the total index of some inputs, given by name or position.

        They are Var(E[y | group]) / Var y and E[Var(y | the other inputs)] / Var y.
        """
        keys = [inputs] if isinstance(inputs, str) or not isinstance(inputs, Iterable) else inputs
        group = sorted({_position(key, self.input_names_, "input") for key in keys})
        if not group:
            raise InputError("a group needs at least one input")
        closed, total = map(self._by_output, self._indices(self._summary().group(group))[..., 0].T)
        return closed, total

    def terms(self, output: Key | None = None) -> "pd.DataFrame":
        """Each nonzero term's `label`, `coefficient` and `share` of the variance, largest first.

        Under a transform they are of the transformed output. With several outputs, a first column
        `output` names each term's own.
        """
        picked = self._picked(output)
        return picked._tidied(terms.table(picked._fitted()))

    def main_effect(self, input: Key, output: Key | None = None) -> "pd.DataFrame":
        """The output's `mean`, from `low` to `high`, when an input is held at each `value`."""
        picked, k = self._picked(output), _position(input, self.input_names_, "input")
        summary, design = picked._summary(), self.design_
        if design.pop(self.input_names_[k], None) is not None:
            summary = Summary(at_design(picked._fitted(), design))
        values, means, bounds = effects.main_effect(summary, k)
        law = picked._fitted().joint.laws[k]
        columns = {
            "output": np.repeat(picked.output_names_, len(values)),
            "value": np.tile(law.shown(values) if isinstance(law, Listed) else values, len(means)),
            "mean": means.ravel(),
            "low": bounds[..., 0].ravel(),
            "high": bounds[..., 1].ravel(),
        }
        return picked._tidied(columns)

    def _probabilities(self, above: Any, below: Any, output: Key | None) -> tuple[Any, Any, Any]:
        """Of each output alone, that it is above a limit or below one, and the 95% bounds."""
        if (above is None) == (below is None):
            raise InputError("probability takes one limit, either above= or below=, or else fails=")
        side, word, given = (1, "above", above) if below is None else (-1, "below", below)
        picked = self._picked(output)
        summary, names = picked._summary(), picked.output_names_
        limits, found = _limits(given, word, names), []
        doubted: dict[str, list[int]] = {}
        for position, part, j in summary.outputs():
            *bounds, doubts = probability(part.select([j]), limits[position], side, summary.seconds)
            found.append(bounds)
            for doubt in doubts:
                doubted.setdefault(doubt, []).append(position)
        for doubt, outputs in doubted.items():
            own = np.unique(limits[outputs])
            limit = f"{own[0]:g}" if len(own) == 1 else "the limit"
            subject = f"{quoted([names[j] for j in outputs])} being {word} {limit}"
            warnings.warn(f"the probability of {subject} {doubt}", GradpceWarning, stacklevel=3)
        estimate, low, high = map(picked._by_output, np.array(found).T)
        return estimate, low, high

    def _fitted(self) -> Expansion:
        if "_expansion" not in vars(self):
            from sklearn.exceptions import NotFittedError  # `gradpce show` does without sklearn

            raise NotFittedError("This SparsePCE is not fitted yet: call 'fit' first")
        return self._expansion

    def _summary(self) -> Summary:
        fitted, summary = vars(self).get("_kept_summary", (None, None))
        if fitted is not self._fitted():
            summary = Summary(at_design(self._fitted()))
            self._kept_summary = self._fitted(), summary
        return summary  # type: ignore[no-any-return]

    def _picked(self, output: Key | None) -> "Results":
        if output is None:
            return self
        one = self._fitted().select([_position(output, self.output_names_, "output")])
        return Results.of(replace(one, flat=True))

    def _by_output(self, results: np.ndarray) -> Any:
        if not self._fitted().flat:
            return results.copy()
        return results[0].copy() if results.ndim > 1 else results.tolist()[0]

    def _tidied(self, columns: dict[str, np.ndarray]) -> "pd.DataFrame":
        import pandas as pd  # the command line does without it

        table = pd.DataFrame(columns)
        return table.drop(columns="output") if self._fitted().flat else table

    def _quality(self, name: str) -> Any:
        return self._by_output(self._fitted().figures(name))

    def _spread(self) -> np.ndarray:
        spread = self._summary().spread
        sizes = np.column_stack([np.sqrt(spread.value[:, 1]), spread.value[:, 1]])
        return self._converged(spread, sizes, "mean or the variance")

    def _shape(self, which: int, name: str) -> np.ndarray:
        shape = Integral(*(one[:, which] for one in self._summary().shape))
        return self._converged(shape, abs(shape.value).clip(1), name)

    def _indices(self, indices: Integral) -> np.ndarray:
        return self._converged(indices, 1.0, "Sobol indices")

    def _converged(self, integral: Integral, size: np.ndarray | float, what: str) -> np.ndarray:
        """The value, with a warning if its numerical error is large beside `size`."""
        loose = STANDARD_ERRORS * integral.error > _MOST_NUMERICAL_ERROR * size
        if len(outputs := np.flatnonzero(loose.reshape(len(loose), -1).any(axis=1))):
            names = quoted(np.array(self.output_names_)[outputs].tolist())
            warnings.warn(
                f"the integral for the {what} of {names} did not converge to "
                f"{_MOST_NUMERICAL_ERROR:.0%}, because rare large values decide it. The intervals "
                "count this error",
                GradpceWarning,
                stacklevel=4,
            )
        return integral.value


def _position(key: Any, names: Sequence[str], kind: str) -> int:
    whole = isinstance(key, numbers.Integral) and not isinstance(key, bool)
    if whole and -len(names) <= int(key) < len(names):
        return int(key) % len(names)
    if str(key) not in names:
        raise InputError(f"there is no {kind} {key!r}. The {kind}s are {quoted(names, 12)}")
    return names.index(str(key))


def _limits(given: Any, word: str, names: Sequence[str]) -> np.ndarray:
    """A limit for each output, from one number, a list, or a dict or Series by their names."""
    try:
        if hasattr(given, "keys") and all(isinstance(key, str) for key in dict(given)):
            given = [given[name] for name in names]
        limits = np.broadcast_to(np.asarray(given, dtype=float), len(names))
    except (KeyError, TypeError, ValueError):
        limits = np.array([np.nan])
    if np.isnan(limits).any():
        each = f", or one for each of the outputs {quoted(names)}" * (len(names) > 1)
        raise InputError(f"{word} must be a number{each}, not {given!r}")
    return limits
