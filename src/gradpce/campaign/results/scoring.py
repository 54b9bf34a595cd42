"""The errors of a PDE experiment's recoveries, against its reference."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.campaign.budgets import Size
from gradpce.campaign.planning.grid import Reference
from gradpce.campaign.results.intervals import bootstrap, named
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.store.blocks import blocks_of
from gradpce.campaign.store.expansions import (
    Terms,
    coefficient_errors,
    on_common_terms,
    prediction_errors,
    term_label,
)
from gradpce.campaign.store.rows import Row, read_rows
from gradpce.data import Runs


class Scorer:
    """A stored reference, with the samples that check it."""

    def __init__(self, reference: Reference, n_validation: int) -> None:
        self._reference, self._n_validation = reference, n_validation
        self._source = reference.recipe.source
        self._samples = Samples(self._source)
        (self._row,) = read_rows(reference.path)
        self._terms = Terms.from_row(self._row, self._source.dimension)

    def score(self, rows: list[Row]) -> None:
        """Fill in the errors of stored recoveries."""
        found = [row for row in rows if row["indices"] is not None]
        indices, coef = self._beside_reference(found)
        predictions = self._predict(indices, coef[:, 1:])
        for column, row in enumerate(found):
            row |= coefficient_errors(indices, coef[:, column + 1], coef[:, 0])
            if self._fresh is not None:
                errors = prediction_errors(predictions[:, column], self._fresh.values[:, 0])
                row["validation_error"] = errors["rrmse_centered"]

    def coefficients(self, row: Row) -> Iterator[Row]:
        """A recovery's coefficients beside the reference's, in the order of the basis."""
        indices, coef = self._beside_reference([row])
        for term, (reference, coefficient) in enumerate(coef.tolist()):
            inside = term < len(self._labels)
            yield {
                "term": term if inside else -1,
                "label": self._labels[term] if inside else term_label(indices[term]),
                "coefficient": coefficient,
                "reference": reference,
            }

    def describe(self) -> Row:
        """The reference's row of the table `references`."""
        coef = self._terms.coef
        row = self._reference.size._asdict() | {
            "model": self._source.spec.name,
            "mesh": self._source.mesh,
            "n_terms": len(coef),
            "n_validation": 0,
            "n_failed": self._row["n_failed"],
            "mean": coef[0],
            "std": math.hypot(*coef[1:]),
        }
        if self._fresh is None:
            return row
        values = self._fresh.values[:, 0]
        predictions = self._predict(self._terms.indices, coef[:, None])[:, 0]
        squares = np.array([predictions - values, values]) ** 2
        error = bootstrap(lambda s: np.sqrt(s[0].sum(axis=-1) / s[1].sum(axis=-1)), squares)
        centered = prediction_errors(predictions, values)["rrmse_centered"]
        row |= {"n_validation": len(values), "validation_error_centered": centered}
        return row | named("validation_error", error)

    def _beside_reference(self, rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
        dimension = self._source.dimension
        return on_common_terms([self._terms, *(Terms.from_row(row, dimension) for row in rows)])

    def _predict(self, indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
        if self._fresh is None or not coef.size:
            return np.empty((0, 0))
        joint = self._samples.joint
        return Basis(joint.families, indices).evaluate(joint.standardize(self._fresh.points), coef)

    @cached_property
    def _labels(self) -> list[str]:
        return [term_label(index) for index in self._terms.indices]

    @cached_property
    def _fresh(self) -> Runs | None:
        """The validation samples, once all of them are solved."""
        blocks = blocks_of("validation", Size(self._n_validation, 0))
        if not all(attempts.rows for block in blocks for attempts in self._samples.of(block)):
            return None
        runs = self._samples.read(blocks)
        return runs.take(runs.succeeded)
