"""All the inputs together: their names, laws and correlations."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from gradpce.basis import copula
from gradpce.basis.declarations import frozen, parse_inputs, split_correlations
from gradpce.basis.inputs import STANDARD_NORMAL, Input, alternative, as_input, slopes, standardize
from gradpce.basis.laws.adoption import from_record
from gradpce.basis.laws.law import Law
from gradpce.basis.laws.listed import Listed
from gradpce.basis.laws.scipy_laws import is_design, label, record_of
from gradpce.basis.polynomials import Family
from gradpce.errors import InputError

_STANDARD = stats.norm()
_TYPICAL_POINTS = 4096


class Joint(Mapping[str, Any]):
    """The law of each input by its name, joined by a Gaussian copula. Never changed once made.

    Points are (N, d) floats in the user's units, where a word is its position among its input's
    words. Each input has a standardized variable xi of its own, whether or not it is correlated.
    `correlation` is Pearson's, of the inputs, and `normal_correlation` that of their normal scores.
    The inputs in `swapped` have their `alternative` variable.
    """

    def __init__(
        self,
        names: Sequence[str],
        laws: Sequence[Any],
        pairs: Sequence[copula.Pair] = (),
        swapped: Collection[str] = (),
    ) -> None:
        self.swapped = frozenset(swapped)
        self.names, self.laws, self.dimension = tuple(names), tuple(laws), len(names)
        self._by_name = dict(zip(self.names, self.laws, strict=True))
        self.correlation = copula.matrix_of(pairs, self.names)
        self.correlated = self.correlation is not None
        self._normal = None
        if self.correlation is not None:
            self._normal = copula.normal_correlation(self.correlation, self.laws, self.names)

    @staticmethod
    def of(inputs: Any, correlation: Any = None, names: Sequence[str] | None = None) -> "Joint":
        """From the arguments of `SparsePCE`. `names` serves where `inputs` has none."""
        pairs: list[copula.Pair] = []
        if isinstance(inputs, Joint):
            if correlation is None:
                return inputs
            names, laws, pairs = inputs.names, list(inputs.laws), inputs._pairs()
        elif inputs is None:
            laws = [_STANDARD] * len(names := names or ())
        else:
            keys, laws, pairs = _laws_of(inputs)
            if isinstance(inputs, Mapping):
                names = [str(key) for key in keys]
            elif names is None or len(names) != len(laws):
                names = [f"x{k}" for k in keys]
        if correlation is not None:
            pairs += copula.pairs_of(correlation, names)
        return Joint(names, laws, pairs)

    @staticmethod
    def standard(names: Sequence[str]) -> "Joint":
        """Independent standard normal inputs."""
        return Joint.of(None, names=names)

    @staticmethod
    def declared(declarations: Any) -> "Joint":
        """From the mapping that inputs.yaml holds."""
        declarations, pairs = split_correlations(declarations)
        laws = parse_inputs(declarations)
        return Joint(list(laws), list(laws.values()), pairs)

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "Joint":
        """What `record` described. An input with no distribution is standard normal."""
        inputs = record["inputs"]
        laws = [from_record(one) if one["distribution"] else _STANDARD for one in inputs]
        names, swapped = [one["name"] for one in inputs], record.get("swapped", ())
        joint = Joint(names, laws, record.get("correlation", ()), swapped)
        for one, family in zip(inputs, joint.families, strict=True):
            if "family" in one and one["family"] != family.record():
                raise ValueError("its polynomials are not those of its distributions")
        return joint

    def record(self, polynomials: bool = False) -> dict[str, Any]:
        """The inputs in the types of strict JSON, with each one's family if `polynomials`."""
        inputs = [{"name": name} | record_of(law) for name, law in self.items()]
        for one, family in zip(inputs, self.families if polynomials else (), strict=False):
            one["family"] = family.record()
        pairs = [list(pair) for pair in self._pairs()]
        more = {"correlation": pairs, "swapped": polynomials and sorted(self.swapped)}
        return {"inputs": inputs} | {key: value for key, value in more.items() if value}

    def arranged(self, names: Sequence[str]) -> "Joint":
        """The same inputs in the order of `names`."""
        if tuple(names) == self.names:
            return self
        return Joint(names, [self[name] for name in names], self._pairs(), self.swapped)

    def swapping(self, names: Collection[str]) -> "Joint":
        """The same inputs, of which just those in `names` have their alternative variable."""
        same = self.swapped == set(names)
        return self if same else Joint(self.names, self.laws, self._pairs(), names)

    def __getitem__(self, name: str) -> Any:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return self.dimension

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Joint) and self.record() == other.record()

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        parts = [f"{name}: {label(law)}" for name, law in self.items()]
        parts += [f"{first} with {second}: {value:g}" for first, second, value in self._pairs()]
        return f"Joint({'; '.join(parts)})"

    def label(self, k: int) -> str:
        """Input k's law in a few words."""
        return label(self.laws[k])

    @cached_property
    def inputs(self) -> list[Input]:
        """Each input's polynomials, and its map to the standardized variable."""
        usual = [STANDARD_NORMAL if law is _STANDARD else as_input(law) for law in self.laws]
        return [
            alternative(law, one) or one if name in self.swapped else one
            for (name, law), one in zip(self.items(), usual, strict=True)
        ]

    @cached_property
    def typical(self) -> np.ndarray:
        """Quasi-random standardized points that follow the joint law, the same at every call."""
        unit = stats.qmc.Sobol(self.dimension, seed=0).random(_TYPICAL_POINTS)
        return self.standard_from_unit(unit + 2.0**-31)

    @cached_property
    def families(self) -> tuple[Family, ...]:
        return tuple(one.family for one in self.inputs)

    @cached_property
    def differentiable(self) -> np.ndarray:
        """Which inputs have derivatives: (d,)."""
        return np.array([not isinstance(law, Listed) for law in self.laws])

    @property
    def design(self) -> dict[str, float]:
        """The middle of the range of each input that the engineer chooses."""
        return {name: float(law.mean()) for name, law in self.items() if is_design(law)}

    @property
    def words(self) -> tuple[tuple[str, ...] | None, ...]:
        """Each input's words in the order of their codes, or None if it is a number."""
        return tuple(law.words if isinstance(law, Listed) else None for law in self.laws)

    @property
    def classic(self) -> bool:
        """Whether all inputs are independent, continuous and known to `scipy.stats` by name."""
        return not self.correlated and not any(isinstance(law, Law) for law in self.laws)

    @property
    def normal_correlation(self) -> np.ndarray:
        return np.eye(self.dimension) if self._normal is None else self._normal

    @property
    def joined(self) -> np.ndarray:
        """The positions of the inputs that are correlated with another."""
        return np.flatnonzero(np.count_nonzero(self.normal_correlation, axis=0) > 1)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """The points that follow the joint law, if `unit` (N, d) is uniform in the unit cube."""
        columns = zip(self.laws, self._mixed(unit).T, strict=True)
        return np.column_stack([law.ppf(level) for law, level in columns])

    def standard_from_unit(self, unit: np.ndarray) -> np.ndarray:
        """xi at the points of `from_unit`."""
        columns = zip(self.families, self._mixed(unit).T, strict=True)
        return np.column_stack([family.ppf(level) for family, level in columns])

    def to_unit(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `from_unit`. A discrete level goes to the middle of its interval."""
        levels = np.empty(points.shape)
        for k, law in enumerate(self.laws):
            if isinstance(law, Listed):
                levels[:, k] = np.mean(law.interval_of(points[:, k]), axis=0)
            else:
                levels[:, k] = law.cdf(points[:, k])
        return self._mixed(levels, inverse=True)

    def encode(self, table: Any) -> np.ndarray:
        """Points from a frame or rows, which are in the inputs' order and may hold words."""
        if not hasattr(table, "dtype") and not hasattr(table, "iloc"):
            table = np.asarray(table, dtype=object)
        if table.ndim != 2 or table.shape[1] != self.dimension:
            raise InputError(f"X must have a column for each of {self.dimension} inputs")
        cells = getattr(table, "iloc", table)
        return np.column_stack([self.encode_column(k, cells[:, k]) for k in range(self.dimension)])

    def encode_column(self, k: int, cells: Any) -> np.ndarray:
        """Input k's cells as floats, with NaN for an empty one."""
        law = self.laws[k]
        try:
            if isinstance(law, Listed) and law.words:
                return law.codes(cells)
            return np.asarray(cells, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the input '{self.names[k]}': {error}") from None

    def decode(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each input's column as the user writes it: words, whole numbers or floats."""
        return {
            name: law.shown(column) if isinstance(law, Listed) else column
            for name, law, column in zip(self.names, self.laws, points.T, strict=True)
        }

    def standardize(self, points: np.ndarray) -> np.ndarray:
        """xi (N, d) at `points`; not finite where an input's map has no value."""
        return standardize(self.inputs, points)

    def standardize_gradients(
        self, points: np.ndarray, xi: np.ndarray, gradients: np.ndarray
    ) -> np.ndarray:
        """dy/dxi from dy/dx, (N, d) or (N, m, d). NaN for an input that has no derivative."""
        with np.errstate(all="ignore"):
            gradients = gradients / self._slopes(points, xi, gradients.ndim)
        # Where a map is flat, a derivative says nothing about the standardized variable.
        gradients[np.isinf(gradients)] = np.nan
        return gradients

    def user_gradients(
        self, points: np.ndarray, xi: np.ndarray, gradients: np.ndarray
    ) -> np.ndarray:
        """dy/dx from dy/dxi, (N, d) or (N, m, d). NaN for an input that has no derivative."""
        return gradients * self._slopes(points, xi, gradients.ndim)

    def _slopes(self, points: np.ndarray, xi: np.ndarray, ndim: int) -> np.ndarray:
        chain = slopes(self.inputs, points, xi)
        return chain[:, None, :] if ndim == 3 else chain

    def _mixed(self, unit: np.ndarray, inverse: bool = False) -> np.ndarray:
        """Each input's quantile level, from independent ones. Uncorrelated inputs keep theirs."""
        if self._normal is None:
            return unit
        joined = self.joined
        root, levels = copula.square_root(self._normal[np.ix_(joined, joined)]), unit.copy()
        root = np.linalg.inv(root) if inverse else root
        scores = special.ndtri(unit[:, joined].clip(1e-16, 1 - 1e-16)) @ root
        levels[:, joined] = special.ndtr(scores).clip(1e-15, 1 - 1e-15)
        return levels

    def _pairs(self) -> list[copula.Pair]:
        if self.correlation is None:
            return []
        return [
            (self.names[j], self.names[k], float(self.correlation[j, k]))
            for j, k in np.argwhere(np.triu(self.correlation, 1))
        ]


def _laws_of(inputs: Any) -> tuple[list[Any], list[Any], list[copula.Pair]]:
    """The keys or positions of `inputs`, the laws, and the correlations declared with them."""
    if not isinstance(inputs, Mapping | list | tuple | np.ndarray):
        raise InputError(
            "inputs must be a list of distributions, one for each column of X, or a dict of them "
            f"by column name, not a {type(inputs).__name__}"
        )
    if not len(inputs):
        raise InputError("inputs is empty: leave it out for standard normal inputs")
    by_key = inputs if isinstance(inputs, Mapping) else dict(enumerate(inputs))
    given, pairs = split_correlations(by_key)
    laws = []
    for key, law in given.items():
        try:
            laws.append(frozen(law))
        except InputError as error:
            raise InputError(f"inputs[{key!r}]: {error}") from None
    return list(given), laws, pairs
