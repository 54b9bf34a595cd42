"""The store as one study sees it: by its own points, and for its own outputs."""

import json
import zlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.seeds import draw_uniform, seed_for
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.parquet import write_parquet
from gradpce.campaign.store.rows import Row, lost_rows
from gradpce.campaign.store.runs import keys_of
from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.simulators.interface import Axis, Result
from gradpce.simulators.names import pick


class Attempts(NamedTuple):
    """The stored rows at one point, the earliest first. Those that serve have `columns`."""

    rows: list[Row]

    @property
    def first(self) -> Row | None:
        """The first that gave the wanted outputs. It stands, since fits may have used it."""
        return next((row for row in self.rows if row["columns"] is not None), None)

    @property
    def with_gradient(self) -> Row | None:
        """The first that gave their gradients too."""
        return next((row for row in self.rows if row["has_gradients"]), None)

    def lacks(self, gradient: bool) -> bool:
        return (self.with_gradient if gradient else self.first) is None

    def is_due(self, gradient: bool, most: int) -> bool:
        """The one rule for running a point: it lacks a result, and has not failed `most` times."""
        return self.lacks(gradient) and sum(row["status"] != "ok" for row in self.rows) < most


class Samples:
    """A source's runs. The store has the inputs in its own order, and words as their CRC-32."""

    def __init__(self, source: Source) -> None:
        self.source, self.joint = source, source.spec.joint()
        self.store = source.stored
        names = self.joint.names
        self._order = [names.index(name) for name in source.label.settings.get("inputs", names)]
        self._codes = {
            k: np.array([zlib.crc32(word.encode()) for word in words], float)
            for k, words in enumerate(self.joint.words)
            if words
        }

    def draw(self, block: Block) -> np.ndarray:
        """Its points, which depend on the seed, the inputs and the model's name."""
        seed = seed_for(self.source.seed, self.source.spec.name, block.stream, block.number)
        return self.joint.from_unit(draw_uniform(seed, block.size.n_samples, len(self.joint)))

    def to_store(self, points: ArrayLike) -> np.ndarray:
        stored = np.array(points, dtype=float).reshape(-1, len(self.joint))
        for k, codes in self._codes.items():
            stored[:, k] = codes[stored[:, k].astype(int)]
        return stored[:, self._order]

    def from_store(self, rows: list[Row]) -> np.ndarray:
        """The rows' points, with NaN for a word that is no level of its input."""
        points = np.reshape([row["point"] for row in rows], (-1, len(self.joint)))
        points = points[:, np.argsort(self._order)]
        for k, codes in self._codes.items():
            is_level = points[:, k, None] == codes
            points[:, k] = np.where(is_level.any(axis=1), is_level.argmax(axis=1), np.nan)
        return points

    def keys(self, points: ArrayLike) -> np.ndarray:
        return keys_of(self.to_store(points))

    def at(self, keys: ArrayLike) -> list[Attempts]:
        stored = self.store.at(np.asarray(keys, np.int64))
        return [Attempts([row for row in rows if self._judge(row)]) for rows in stored]

    def of(self, block: Block) -> list[Attempts]:
        return self.at(self.keys(self.draw(block)))

    def as_row(self, result: Result) -> Row:
        """The columns that hold all of a result."""
        names = result.names and json.dumps(result.names)
        axes = {curve: [axis.name, axis.points.tolist()] for curve, axis in result.axes.items()}
        gradients = None if result.gradients is None else result.gradients[:, self._order]
        first = next(iter(_columns(names, self.source.outputs)), 0)
        row: Row = {"names": names, "axes": json.dumps(axes) if axes else None}
        row |= {"value": result.values[first], "gradient_cost": result.gradient_cost}
        if len(result.values) > 1:
            row["values"] = result.values
        if gradients is not None:
            row["gradient"] = gradients[first]
            row["gradients"] = gradients.ravel() if len(gradients) > 1 else None
        return row

    def result(self, row: Row) -> Result:
        """The inverse of `as_row`."""
        axes = json.loads(row["axes"] or "{}")
        gradients = row["gradients"]
        return Result(
            row["values"],
            None if gradients is None else gradients[:, np.argsort(self._order)],
            names=_names(row["names"]),
            axes={curve: Axis(name, np.array(points)) for curve, (name, points) in axes.items()},
        )

    def read(self, blocks: Iterable[Block], whole: bool = True) -> Runs:
        """An experiment's samples, one block after the other. If `whole`, all must be solved."""
        points = np.concatenate([np.empty((0, len(self.joint))), *map(self.draw, blocks)])
        values, gradients = np.full(len(points), np.nan), np.full(points.shape, np.nan)
        for k, attempts in enumerate(self.at(self.keys(points))):
            if whole and not attempts.rows:
                raise lost_rows(self.source.directory)
            if row := attempts.first:
                self.refuse_several(row)
                values[k] = row["values"][row["columns"][0]]
            if row := attempts.with_gradient:
                gradients[k, self._order] = row["gradients"][row["columns"][0]]
        return Runs.of(points, values, gradients, self.joint.names)

    def check_outputs(self) -> None:
        """Refuse a wanted output that the model's stored runs have never heard of."""
        index = self.store.index()
        rows = [rows[-1] for rows in self.store.at(index["key"][~index["failed"]][:20])]
        names = [row["names"] for row in rows if row["names"] and not row["partial"]]
        try:
            if names and not any(len(_columns(one, self.source.outputs)) for one in names):
                pick(_names(names[0]) or (), self.source.outputs)
        except ValueError as error:
            raise InputError(f"model.output: {error}.") from None

    def refuse_several(self, row: Row) -> None:
        wanted, values = self.source.outputs, row.get("values")
        is_picked = wanted and row["names"]
        count = (
            1 if values is None else len(_columns(row["names"], wanted) if is_picked else values)
        )
        if count > 1:
            raise InputError(
                f"{self.source.title} gives {count} outputs, and an experiment studies one. Name "
                "it with the model's key `output`, or build a surrogate of them all."
            )

    def _judge(self, row: Row) -> bool:
        """Note what a row gives this study. False if it says nothing of the wanted outputs."""
        if row["values"] is None and row["value"] is not None:
            row["values"], row["gradients"] = np.array([row["value"]]), row["gradient"]
        row["columns"], row["has_gradients"] = None, False
        if (values := row["values"]) is None:
            return not row["pardoned"]
        wanted, has_failed = self.source.outputs, row["value"] is None
        if wanted and row["names"]:
            columns = _columns(row["names"], wanted)
            serves = len(columns) and np.isfinite(values[columns]).all()
        else:
            columns, serves = np.arange(len(values)), not (has_failed or row["partial"])
        if not serves:
            if not has_failed:
                row["status"] = f"failed: it gave no finite value of {' and '.join(wanted)}"
            return not (row["partial"] or row["pardoned"])
        row["columns"], row["status"] = columns, "ok" if has_failed else row["status"]
        if row["gradients"] is not None:
            row["gradients"] = row["gradients"].reshape(len(values), -1)
            row["has_gradients"] = not np.isnan(row["gradients"][columns]).all()
        return True


def write_points(source: Source, blocks: list[Block], path: str | Path) -> None:
    """Write one row a point, block after block."""
    source.verify()
    counts = [block.size.n_samples for block in blocks]
    points = np.concatenate(list(map(Samples(source).draw, blocks)))
    columns = {
        "stream": np.repeat([block.stream for block in blocks], counts),
        "block": np.repeat([block.number for block in blocks], counts),
        "position": np.concatenate([np.arange(count) for count in counts]),
        "point": pa.FixedSizeListArray.from_arrays(points.ravel(), points.shape[1]),
    }
    write_parquet(path, pa.table(columns), {"seed": source.seed})


@lru_cache(maxsize=8)
def _names(text: str | None) -> tuple[str, ...] | None:
    return tuple(json.loads(text)) if text else None


@lru_cache(maxsize=8)
def _columns(names: str | None, wanted: tuple[str, ...]) -> np.ndarray:
    """Where the wanted outputs are, or nowhere if one is missing."""
    try:
        return np.array(pick(_names(names) or (), wanted), int)
    except ValueError:
        return np.array([], int)
