"""`kind: manufactured`, Case I."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from gradpce.campaign.fields import Count, KeyProblem
from gradpce.paper.kinds.built_in import BuiltIn

if TYPE_CHECKING:
    from gradpce.campaign.kinds.base import Sampler

_MOST_TERMS = 1_000_000


class Manufactured(BuiltIn):
    dimension: Count = 25
    degree: Count = 3
    sparsity: Count = 50

    KEYED = ("kind", "dimension", "degree", "sparsity")
    IS_SIMULATED = False

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        terms = math.comb(self.dimension + self.degree, self.degree)
        if terms > _MOST_TERMS:
            raise KeyProblem("degree", f"the basis would pass {_MOST_TERMS:,} terms")
        if self.sparsity > terms:
            raise KeyProblem("sparsity", f"{self.sparsity} is more than the {terms} terms")
        return self

    def columns(self) -> dict[str, Any]:
        return {"sparsity": self.sparsity}

    def sampler(self, seed: Callable[[str, int], int]) -> Sampler:
        from gradpce.campaign.seeds import draw_points
        from gradpce.campaign.store.expansions import Terms
        from gradpce.data import Runs
        from gradpce.models import manufactured

        def manufacture(replication: int, count: int) -> tuple[Runs, Terms]:
            model = manufactured.Manufactured(
                self.dimension, self.degree, self.sparsity, seed("coefficients", replication)
            )
            points = draw_points(seed("replication", replication), count, self.dimension)
            truth = Terms(model.basis.indices, model.coefficients).nonzero()
            return Runs.of(points, model.values(points), model.gradients(points)), truth

        return manufacture
