"""The reader of a config's `read`: each output, and its gradient, from the place that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.errors import InputError
from gradpce.simulators.formats import Reading
from gradpce.simulators.formats.finding import WAYS, Place, find
from gradpce.simulators.names import is_wanted, steps


class Readings:
    """`inputs` are those with a derivative, and `statuses` the exit statuses of a good run."""

    def __init__(
        self,
        read: Mapping[str, Any],
        wanted: Sequence[str],
        inputs: Sequence[str],
        statuses: Sequence[int],
    ) -> None:
        self._wanted, self._inputs, self._statuses = wanted, inputs, statuses
        self._places: dict[str, Place] = {}
        # One place for the whole gradient, or one for each input, with None for a zero.
        self._slopes: dict[str, Place | list[Place | None]] = {}
        for name, given in read.items():
            slopes = None
            if isinstance(given, Mapping):
                given = dict(given)
                slopes = given.pop("gradient", None)
            self._places[name] = place = Place.parse(given, f"read.{name}")
            if slopes is not None and inputs:
                self._slopes[name] = self._parse_slopes(slopes, f"read.{name}.gradient", place.file)
        for one in wanted:
            if not any(is_wanted(name, [one]) for name in read):
                raise InputError(f"output: {one!r} is not among those of `read`: {', '.join(read)}")
        lists = [one if isinstance(one, list) else [one] for one in self._slopes.values()]
        self.files = {
            place.file for places in [self._places.values(), *lists] for place in places if place
        }

    def _parse_slopes(self, given: Any, title: str, file: str) -> Place | list[Place | None]:
        if isinstance(given, Mapping) and set(given) & set(self._inputs) - set(WAYS):
            for name in (name for name in self._inputs if name not in given):
                raise InputError(f"{title}: it lacks the derivative by {name}. Write 0 for none.")
            return [
                None if given[x] == 0 else Place.parse(given[x], f"{title}.{x}", file=file)
                for x in self._inputs
            ]
        place = Place.parse(given, title, file=file)
        return place if place.by("") == place else [place.by(name) for name in self._inputs]

    def read(self, run: Path, gradient: bool, status: int | None) -> Reading:
        if status is None:
            raise ValueError("the run was interrupted")
        reading = Reading()
        for name, place in self._places.items():
            wanted = is_wanted(name, self._wanted)
            try:
                numbers, axis = find(run, place)
                take = place.take or ("all" if place.axis or numbers.ndim > 1 else "last")
            except ValueError as error:
                numbers, axis, take = np.array([np.nan]), None, "last"
                reading.failure = reading.failure or (f"{name}: {error}" if wanted else None)
            numbers = numbers.ravel()
            values = _taken(numbers, take, numbers)
            reading.values += values.tolist()
            reading.names += steps(name, len(values)) if take == "all" else [name]
            if axis is not None:
                label = place.axis if isinstance(place.axis, str) else f"column {place.axis}"
                reading.axes[name] = label, axis.tolist()
            rows: Any = [None] * len(values)
            try:
                if gradient and name in self._slopes:
                    rows = self._gradient(run, self._slopes[name], take, numbers)
            except ValueError as error:
                if wanted and not reading.gradient_failure:
                    reading.gradient_failure = f"the gradient of {name}: {error}"
            reading.rows += list(rows)
        if status not in self._statuses:
            # The last match in the log of a solve that gave up is no result.
            accept = f"If this is no failure, give the model exit_statuses: [0, {status}]"
            raise ValueError(reading.failure or f"yet it wrote its outputs. {accept}")
        return reading

    def _gradient(
        self, run: Path, slopes: Place | list[Place | None], take: str, numbers: np.ndarray
    ) -> np.ndarray:
        """A row for each value that `take` makes of `numbers`."""
        count = len(numbers) if take == "all" else 1
        if isinstance(slopes, Place):
            found = find(run, replace(slopes, take="all"), self._inputs)[0].ravel()
            size = count * len(self._inputs)
            # A log may hold the gradient of each iteration.
            if found.size % size or (found.size > size and slopes.pattern is None):
                raise ValueError(f"{slopes.file} has {found.size} derivatives, not {size}")
            return found[-size:].reshape(count, -1)
        columns = []
        for place in slopes:
            if place is None:
                columns.append(np.zeros(count))
                continue
            found = find(run, replace(place, take=place.take or take))[0].ravel()
            if place.take or take in ("first", "last") or len(found) == count:
                column = _taken(found, place.take or take, found)
            else:
                column = _taken(found, take, numbers) if len(found) == len(numbers) else found
            if len(column) != count:
                raise ValueError(
                    f"{place.file} has {len(found)} derivatives for {len(numbers)} values"
                )
            columns.append(column)
        return np.column_stack(columns)


def _taken(numbers: np.ndarray, take: str, guide: np.ndarray) -> np.ndarray:
    """The derivative of a maximum is that at the place of the maximum, which `guide` shows."""
    if take in ("mean", "sum"):
        return getattr(numbers, take)(keepdims=True)
    places = {"first": 0, "last": -1, "max": int(guide.argmax()), "min": int(guide.argmin())}
    return numbers if take == "all" else numbers[[places[take]]]
