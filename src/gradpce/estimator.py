"""`SparsePCE`, the scikit-learn regressor, and `load`."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin

from gradpce.data import Runs
from gradpce.diagnostics import Diagnostic
from gradpce.diagnostics.messages import worded
from gradpce.errors import FormatError, GradpceWarning, InputError
from gradpce.questions.asking import measurements_of
from gradpce.questions.calibration import Calibration
from gradpce.questions.design import Best, Design
from gradpce.questions.failure import Failure
from gradpce.questions.question import Answer
from gradpce.questions.what_if import ABOUT_THE_INPUTS, what_if
from gradpce.recovery.fit import Progress
from gradpce.recovery.folds import RandomState
from gradpce.statistics import tails
from gradpce.statistics.reliability.conditions import parse_conditions
from gradpce.statistics.results import Key, Results
from gradpce.surrogate import building, diagnosing
from gradpce.surrogate.expansion import Axes, Expansion
from gradpce.surrogate.intake import arguments, training, validation
from gradpce.surrogate.io import storage
from gradpce.surrogate.progress import as_asked, never_back
from gradpce.surrogate.transforms import pair_of

if TYPE_CHECKING:
    import pandas as pd

A = TypeVar("A", bound=Answer)


class SparsePCE(Results, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A sparse polynomial chaos expansion, fitted to values and, where known, gradients.

    Parameters
    ----------
    inputs : list or dict of distributions, optional
        The inputs, by position or by column name: objects of `scipy.stats`, measurements, numbers,
        or declarations as in `inputs.yaml`. Standard normal if left out.
    correlation : matrix or dict, optional
        The inputs' Pearson correlations, such as {("E", "nu"): 0.4}. Independent if left out.
    transform : {None, "log", "auto"}
        Fit the output, its logarithm, or whichever does better on held-out runs.
    bounds : pair or dict of pairs, optional
        The output's range, such as (0, None), or ranges by output name. No result passes it.
    degree : int, optional
        The highest total degree. If left out, cross-validation chooses it.
    max_terms : int, optional
        Keep only the first terms, in order of total degree.
    method : {"auto", "l1", "least_squares"}
        "auto" is the most accurate. "l1" is the method of Peng, Hampton and Doostan (2016).
        "least_squares" needs as many values and derivatives as terms.
    delta : float or "cv"
        The ℓ1 problem's bound on the residual, in the output's units; 0 is basis pursuit.
    solver : {"auto", "cvxpy"}
        The ℓ1 problem's solver: ours, or Clarabel on the dense cone program that cvxpy would pose.
        Setting `delta` or `solver` turns method "auto" into "l1",
        and is an error with "least_squares".
    random_state : int
        Fixes which runs are held out together. None is the same as 0.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(12, 2))
    >>> pce = SparsePCE().fit(X, 3 + X[:, 0] * X[:, 1], gradients=X[:, ::-1])
    >>> round(pce.mean_, 4), round(pce.variance_, 4)
    (3.0, 1.0)
    """

    def __init__(
        self,
        inputs: Any = None,
        *,
        correlation: Any = None,
        transform: str | None = None,
        bounds: Any = None,
        degree: int | None = None,
        max_terms: int | None = None,
        method: str = "auto",
        delta: float | str = "cv",
        solver: str = "auto",
        random_state: RandomState = 0,
    ) -> None:
        self.inputs = inputs
        self.correlation = correlation
        self.transform = transform
        self.bounds = bounds
        self.degree = degree
        self.max_terms = max_terms
        self.method = method
        self.delta = delta
        self.solver = solver
        self.random_state = random_state

    @property
    def transform(self) -> str | None:
        """The argument, if one was given. scikit-learn takes any attribute of this name to mark a
        transformer, so it alone is not shown this one, and gets it from `get_params`."""
        asker = sys._getframe(1).f_globals.get("__name__", "")
        if vars(self).get("transform") is None or asker.partition(".")[0] == "sklearn":
            raise AttributeError("a SparsePCE is no transformer: see get_params() and transform_")
        return str(vars(self)["transform"])

    @transform.setter
    def transform(self, transform: str | None) -> None:
        self.__dict__["transform"] = transform

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments by name."""
        return {name: vars(self).get(name) for name in self._get_param_names()}

    def fit(
        self,
        X: Any,
        y: Any = None,
        gradients: Any = None,
        *,
        coarse: "SparsePCE | None" = None,
        axes: Axes | None = None,
        progress: Progress | bool | None = None,
    ) -> Self:
        """Fit to points X (N, d) and values y (N,), or (N, m) for m outputs, or to `Runs`.

        `gradients` is (N, d), or (N, m, d), in the units of X and y, with NaN for a derivative
        that was not computed, or a dict of (N, d) by output name.

        `coarse` is a fitted surrogate of a cheaper model, for these runs to correct. `axes` gives
        each curve among the outputs the name and the points of its axis, as {"T": ("time", times)}.

        A long fit shows its progress on standard error, unless `progress` is False, or a function
        to call with the share of the work that is done.

        Data that cannot be used raises an `InputError`, and doubtful data a `GradpceWarning`.
        """
        settings = arguments.settings_of(
            self.method, self.degree, self.max_terms, self.delta, self.solver, self.random_state
        )
        if not (coarse is None or isinstance(coarse, SparsePCE) and coarse.__sklearn_is_fitted__()):
            raise InputError("coarse must be a SparsePCE that has been fitted to the coarse runs")
        checked = training.training_of(self.inputs, self.correlation, X, y, gradients, settings)
        names, cheap = checked.runs.names, None if coarse is None else coarse._fitted()
        axes = training.axes_of(axes, names.outputs)
        fitter = building.fitter_of(checked, settings, vars(self)["transform"], self.bounds, cheap)
        early = _warned(worded(diagnosing.before_fit(fitter), names))
        with as_asked(progress) as told:
            expansion = building.build(fitter, never_back(told))
            if told is not None:
                told(1.0)
        later = _warned(worded([*expansion.diagnostics, *tails.diagnostics(expansion)], names))
        expansion = replace(expansion, diagnostics=early + later, axes=axes)
        named_columns = isinstance(X, Runs) or arguments.column_names(X) is not None
        self._adopt(expansion, training.declared_names(self.inputs), named_columns)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The outputs at X: (N,), or (N, m).

        With `return_std`, also the standard deviation of each one's error, for method "auto" only.
        """
        expansion, xi = self._fitted(), self._standardized(X)[1]
        outputs = 0 if expansion.flat else slice(None)
        values = expansion.evaluate(xi)[:, outputs]
        return (values, expansion.std(xi)[:, outputs]) if return_std else values

    def predict_gradient(self, X: Any) -> np.ndarray:
        """The outputs' gradients at X, in the user's units: (N, d), or (N, m, d).

        The last axis follows `input_names_`, and is NaN for an input that has no derivative.
        """
        expansion, (points, xi) = self._fitted(), self._standardized(X)
        gradients = expansion.joint.user_gradients(points, xi, expansion.gradients(xi))
        return gradients[:, 0] if expansion.flat else gradients

    def probability(
        self, *, fails: Any = None, above: Any = None, below: Any = None, output: Key | None = None
    ) -> tuple[Any, Any, Any]:
        """The probability that the system fails, and its 95% bounds, which count the fit's error.

        It `fails` if any of some conditions holds, such as ["gain < 9.5", "T_* > 400"]. The result
        then also has `yield_`, `reliability_index`, `shares`, `likeliest_point` and `drivers`.
        `above` or `below` asks about each output alone. With m outputs that limit is one number or
        m, and each result is (m,). A `GradpceWarning` says if no run has seen the region.
        """
        if fails is None:
            return self._probabilities(above, below, output)
        if any(one is not None for one in (above, below, output)):
            raise InputError(
                "fails names its own outputs and limits: leave out the other arguments"
            )
        return _told(Failure(parse_conditions(fails)).answer(self._fitted())).probability

    def given(self, inputs: Mapping[str, Any] | None = None, correlation: Any = None) -> Self:
        """The same surrogate for other distributions of some `inputs`. A number fixes an input.

        `correlation` changes the pairs that it names. No run is needed, and every result, with its
        error, is for the new inputs. A `GradpceWarning` says if they reach beyond the runs.
        """
        expansion = what_if(self._fitted(), {} if inputs is None else inputs, correlation)
        _warned(one for one in expansion.diagnostics if one.kind in ABOUT_THE_INPUTS)
        laws, correlation = training.as_arguments(expansion.joint, self._declared_names)
        other = type(self)(**self.get_params() | {"inputs": laws, "correlation": correlation})
        other._adopt(expansion, self._declared_names, hasattr(self, "feature_names_in_"))
        return other

    def optimize(
        self,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        spread: float = 0.0,
        fails: Any = None,
        max_probability: float | None = None,
    ) -> Best:
        """The design inputs that give an output its best mean, made worse by `spread` standard
        deviations, while the probability that the system `fails` is within `max_probability`.

        If no design is feasible, a `GradpceWarning` says so, and the result is the nearest.
        """
        conditions = [] if fails is None else parse_conditions(fails)
        question = Design(minimize, maximize, spread, max_probability, conditions)
        return _told(question.answer(self._fitted())).best

    def calibrate(self, observed: Any, *, random_state: int = 0) -> "pd.DataFrame":
        """4,000 draws of the inputs' posterior, with their distributions as the prior.

        `observed` has (value, standard deviation) by output, or is a frame or the path of a table.
        The likelihood counts the surrogate's error. The rows are 4 chains, one after another, and
        `attrs` has the summary. A `GradpceWarning` says if the draws are not to be trusted.
        """
        import pandas as pd

        question = Calibration(measurements_of(observed), seed=random_state)
        answer = _told(question.answer(self._fitted()))
        draws = pd.DataFrame(answer.draws)
        draws.attrs = storage.plain(answer.summary()[answer.key])
        return draws

    @property
    def transform_(self) -> Any:
        """Whether `coef_` describes the output (None), its logarithm ("log") or its "logit"."""
        return self._by_output(self._fitted().transforms.name)

    @property
    def polynomials_(self) -> list[str]:
        """Each input's family of polynomials in `coef_`, such as "hermite"."""
        return [family.kind for family in self._fitted().joint.families]

    @property
    def axes_(self) -> Axes:
        """The name and the points of each curve's axis."""
        return {curve: (name, x.copy()) for curve, (name, x) in self._fitted().axes.items()}

    @property
    def coarse_weight_(self) -> Any:
        """The factor on the coarse surrogate: 0 if it did not help, and NaN if there was none."""
        return self._by_output(self._fitted().figures("coarse_weight"))

    @property
    def warnings_(self) -> list[str]:
        """The warnings that the fit gave."""
        return self._fitted().warnings

    @property
    def diagnostics_(self) -> list[Diagnostic]:
        """The warnings, each as a `Diagnostic` that a program can read."""
        return list(self._fitted().diagnostics)

    def save(self, path: str | os.PathLike[str], *, with_runs: bool = False) -> None:
        """Write the fitted surrogate to a versioned file, without pickle, for `load`.

        `with_runs` adds the runs, with their gradients up to 2 million numbers. A report needs them
        for its parity plot, and those near a limit improve `probability`.
        """
        expansion, parameters = self._fitted(), self.get_params(deep=False)
        del parameters["inputs"], parameters["correlation"]  # the expansion holds them
        if not isinstance(self.random_state, int | np.integer):
            parameters["random_state"] = None
        if isinstance(self.bounds, Mapping):
            parameters["bounds"] = {name: pair_of(pair) for name, pair in self.bounds.items()}
        elif self.bounds is not None:
            parameters["bounds"] = pair_of(self.bounds)
        record = {
            "parameters": parameters,
            "declared_names": self._declared_names,
            "named_columns": hasattr(self, "feature_names_in_"),
        }
        storage.write(path, expansion, record, with_runs)

    def __sklearn_is_fitted__(self) -> bool:
        return "_expansion" in vars(self)

    def _adopt(self, expansion: Expansion, declared: list[str] | None, named_columns: bool) -> None:
        self._expansion, self._declared_names = expansion, declared
        self.n_features_in_ = len(expansion.input_names)
        self.__dict__.pop("feature_names_in_", None)
        if named_columns:
            self.feature_names_in_ = np.array(expansion.input_names, dtype=object)

    def _standardized(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """New points in the order of `input_names_`: in the user's units, and standardized."""
        expansion, by_name = self._fitted(), hasattr(self, "feature_names_in_")
        points, names = training.new_points(
            expansion.joint, X, by_name or bool(self._declared_names)
        )
        xi = expansion.joint.standardize(points)
        for message in validation.extrapolations(
            expansion.joint, expansion.reach, points, xi, names
        ):
            warnings.warn(message, GradpceWarning, stacklevel=3)
        return points, xi


def load(path: str | os.PathLike[str]) -> SparsePCE:
    """Read a surrogate that `SparsePCE.save`, `gradpce fit` or a campaign wrote, in any release.

    A damaged file, or one from a newer release, raises a `FormatError`.
    """
    expansion, record = storage.read(path)
    try:
        declared = record["declared_names"]
        inputs, correlation = training.as_arguments(expansion.joint, declared)
        estimator = SparsePCE(inputs, correlation=correlation, **record["parameters"])
        estimator._adopt(expansion, declared, record["named_columns"])
    except (KeyError, TypeError) as error:
        raise FormatError(f"{path} is damaged ({error}). Repeat the fit") from None
    return estimator


def _warned(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Warn of each at the line that called `fit`."""
    for one in (diagnostics := list(diagnostics)):
        warnings.warn(one.message, GradpceWarning, stacklevel=3)
    return diagnostics


def _told(answer: A) -> A:
    """Warn of the doubts about an answer, at the line that asked."""
    for message in answer.warnings():
        warnings.warn(message, GradpceWarning, stacklevel=3)
    return answer
