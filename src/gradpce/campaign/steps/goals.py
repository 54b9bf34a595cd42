"""What the store and a user's table hold for one surrogate, in the form that the rounds take."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np

from gradpce.adaptive import Round, Runs, Study
from gradpce.campaign.kinds.own import existing
from gradpce.campaign.planning.chains import Goal
from gradpce.campaign.store.rows import Row, lost_rows
from gradpce.campaign.store.runs import attempts_at, path_of
from gradpce.errors import InputError
from gradpce.tables.runs import read_runs


class Holdings:
    """A stored run is taken as it is, with or without its gradient, so none is ever run twice."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.settings = goal, goal.settings
        self.joint = goal.sources["fine"].spec.joint()
        self._wanted = goal.settings.model.selected_outputs()
        self._attempts: dict[tuple[str, int], list[Row]] = {}

    def attempts(self, level: str, position: int) -> list[Row]:
        if (level, position) not in self._attempts:
            folder = self.goal.sources[level].directory
            self._attempts[level, position] = attempts_at(folder, level, position)
        return self._attempts[level, position]

    def path_of(self, level: str, position: int) -> Path:
        return path_of(self.goal.sources[level].directory, level, position)

    def price(self, level: str, with_gradient: bool) -> float:
        each = self.settings.coarse.cost if self.settings.coarse and level == "coarse" else 1
        return each * (self.settings.nu or 1 if with_gradient else 1)

    def study(self, wasted: float = 0) -> Study:
        """`wasted` is the cost of the attempts that were repeated."""
        settings = self.settings
        is_priced = settings.nu is not None and bool(self.joint.differentiable.any())
        levels = self.goal.sources.items()
        has = {level: is_priced and source.spec.has_gradient() for level, source in levels}
        return Study(
            self.joint,
            nu=settings.nu or 1,
            target_error=settings.target_error,
            max_budget=settings.max_budget - wasted,
            seed=self.goal.sources["fine"].seed,
            transform=None if settings.transform == "none" else settings.transform,
            gradients=has["fine"],
            coarse_cost=settings.coarse.cost if settings.coarse else None,
            coarse_gradients=has.get("coarse", False),
            outputs=self.outputs,
        )

    @cached_property
    def outputs(self) -> list[str]:
        """Those that the model's `output` picks, or else the entry's name, or else all."""
        outputs = list(self._columns["fine"]) or self._wanted or [self.goal.name]
        for name in set(outputs) & set(self.joint):
            raise InputError(f"{name} is both an input and an output. Rename one of them.")
        return outputs

    @cached_property
    def table(self) -> Runs | None:
        """The user's earlier runs, without those that the store has too."""
        if not self.settings.start:
            return None
        runs = read_runs(existing(self.settings.start, "start"), self.joint, self.outputs)
        new = np.ones(len(runs.points), dtype=bool)
        for rows in self._stored("fine"):
            new &= ~np.isclose(runs.points, rows[0]["point"], rtol=1e-9, atol=0).all(axis=1)
        return Runs(runs.points[new], runs.values[new], runs.gradients[new]) if new.any() else None

    def rounds(self, ends: list[dict[str, int]]) -> list[Round]:
        """`ends` has the number of runs on each level after each round."""
        return [
            Round(self.runs("fine", range(start.get("fine", 0), end["fine"])), coarse or None)
            for start, end in zip([{}, *ends], ends, strict=False)
            for coarse in [self.runs("coarse", range(start.get("coarse", 0), end.get("coarse", 0)))]
        ]

    def runs(self, level: str, positions: range) -> Runs:
        shape = len(positions), len(self.outputs), self.joint.dimension
        points, values, gradients = np.empty(shape[::2]), np.full(shape[:2], np.nan), None
        asked = np.zeros(len(positions), dtype=bool)
        for k, position in enumerate(positions):
            if not (rows := self.attempts(level, position)):
                raise lost_rows(self.path_of(level, position))
            row = rows[-1]
            points[k], asked[k] = row["point"], row["with_gradient"]
            columns = list(self._columns[level].values())
            # While no fine run has worked, the outputs are not known.
            if self.cause(level, position) is None and len(columns) == shape[1]:
                values[k] = row["values"][columns]
                if row["gradients"] is not None:
                    gradients = np.full(shape, np.nan) if gradients is None else gradients
                    gradients[k] = row["gradients"].reshape(-1, shape[2])[columns]
        return Runs(points, values, gradients, asked)

    def cause(self, level: str, position: int) -> str | None:
        """Why a stored run has no value, or None."""
        row, first = self.attempts(level, position)[-1], self._first[level]
        if row["values"] is None or first is None:
            return str(row["status"]).removeprefix("failed: ")
        if (len(row["values"]), row["names"]) != (len(first["values"]), first["names"]):
            return (
                f"its {len(row['values'])} outputs are not the {len(first['values'])} of the first"
            )
        return None

    def _stored(self, level: str) -> list[list[Row]]:
        paths = sorted(self.path_of(level, 0).parent.glob("*.parquet"))
        return [self.attempts(level, int(path.stem)) for path in paths]

    @cached_property
    def _first(self) -> dict[str, Row | None]:
        """Each level's first run that gave values."""
        return {
            level: next((r[-1] for r in self._stored(level) if r[-1]["values"] is not None), None)
            for level in self.goal.sources
        }

    @cached_property
    def _columns(self) -> dict[str, dict[str, int]]:
        """Where each output is among a run's values."""
        found = {
            level: self._pick(first["names"], len(first["values"])) if first else {}
            for level, first in self._first.items()
        }
        fine, coarse = found["fine"], found.get("coarse")
        if fine and coarse and set(fine) <= set(coarse):
            found["coarse"] = {name: coarse[name] for name in fine}
        elif fine and coarse and len(fine) != len(coarse):
            raise InputError(f"The coarse model has {len(coarse)} outputs, the fine {len(fine)}.")
        return found

    def _pick(self, names: list[str] | None, count: int) -> dict[str, int]:
        wanted = self._wanted or [self.goal.name]
        if names is None:
            names = wanted if len(wanted) == count else [f"{wanted[0]}_{k}" for k in range(count)]
        places = {name: k for k, name in enumerate(names)}
        picked: dict[str, int] = {}
        for one in wanted:
            series = re.compile(re.escape(one) + r"_\d+")
            parts = [one] if one in places else filter(series.fullmatch, names)
            picked |= {name: places[name] for name in parts}
        return picked or places


def check_goal(goal: Goal) -> None:
    """Raise an InputError for what would stop the first step."""
    holdings = Holdings(goal)
    if any(source.spec.joint() != holdings.joint for source in goal.sources.values()):
        raise InputError("coarse.model: it must have the same inputs as the fine model.")
    holdings.study()
    _ = holdings.table
