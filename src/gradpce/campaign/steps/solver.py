"""One job's model, which turns a point into a row for the store."""

import os
import time
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.steps.running import Tell
from gradpce.campaign.store.labels import attach
from gradpce.campaign.store.rows import Row
from gradpce.simulators import SimulationError, Simulator

_VERIFY_EVERY = 1.0


class Solver:
    """It opens the model at the first run, so a job that finds its work stored loads nothing."""

    def __init__(self, source: Source, tell: Tell = print) -> None:
        source.verify()
        attach(source.directory, source.label)
        self.about = {"settings": source.label.settings, "code": source.label.code}
        self._source, self._joint = source, source.spec.joint()
        self._simulator: Simulator | None = None
        self._tell = tell
        self._verified_at = time.monotonic()

    @property
    def simulator(self) -> Simulator:
        if self._simulator is None:
            spec, directory = self._source.spec, Path(self._source.store, "runs", self._source.key)
            self._simulator = spec.open(self._source.mesh, directory)
            if news := spec.prepare(self._simulator, directory):
                self._tell(f"{self._source.title}: {news}")
        return self._simulator

    def run(self, point: ArrayLike, with_gradient: bool) -> Row:
        """`values` is (m,) and `gradients` (m, d). Either is None if it failed."""
        simulator, point = self.simulator, np.asarray(point)
        # A command's files are read anew for each run, so an edit would show in the next.
        is_due = time.monotonic() - self._verified_at > _VERIFY_EVERY
        if is_due and not self._source.spec.IS_BUILT_IN:
            self._source.verify()
            self._verified_at = time.monotonic()
        entries = [column.tolist()[0] for column in self._joint.decode(point[None]).values()]
        row: Row = {"point": point.tolist(), "with_gradient": with_gradient, "status": "ok"}
        row |= dict.fromkeys(["values", "gradients", "names"])
        started, started_wall = time.process_time(), time.perf_counter()
        try:
            result = simulator.run(entries, with_gradient)
            row |= {"values": result.values, "gradients": result.gradients, "names": result.names}
            if result.gradient_failure:
                row["status"] = f"failed in its gradient: {result.gradient_failure}"
        except SimulationError as error:
            row["status"] = f"failed: {error}"
        row["seconds"] = time.process_time() - started
        row["wall_seconds"] = time.perf_counter() - started_wall
        # Relative paths still hold after the campaign is moved.
        row["status"] = row["status"].replace(os.getcwd() + os.sep, "")
        if row["status"] != "ok" or not self._source.spec.IS_BUILT_IN:
            print(f"{entries}, {row['wall_seconds']:.3g} s: {row['status']}", flush=True)
        return row

    def close(self) -> None:
        if self._simulator:
            self._simulator.close()
