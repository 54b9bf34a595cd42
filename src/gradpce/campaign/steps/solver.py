"""The one loop that runs models, for experiments and for surrogates."""

import os
import statistics
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple, Self

import numpy as np

from gradpce.campaign.planning.jobs import Run
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.steps.running import Tell, stopping
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.store.labels import attach
from gradpce.campaign.store.rows import Row
from gradpce.campaign.store.runs import Writer
from gradpce.simulators import SimulationError, Simulator

# A model in the job's own process may solve faster than a file is written.
_SAVE_EVERY = 2.0
_VERIFY_EVERY, _TELL_EVERY = 1.0, 5.0
# Runs that one slot finishes within this time are not worth starting more simulators for.
_START_SECONDS = 1.0
# The kernel keeps a file's locks in a list, which it walks for each new one.
_MOST_CLAIMS = 1000

Wanted = Sequence[tuple[Samples, Run]]
# A slot's, by the runs that each makes.
_Simulators = dict[tuple[Path, int], Simulator]


class _Task(NamedTuple):
    samples: Samples
    run: Run
    entries: tuple[Any, ...]
    key: int
    is_claimed: bool
    outcome: "Future[Row | None]"


class Solver:
    """Runs models in `slots` side by side, each of which takes the next run as soon as it is free.

    A slot opens a model at its first run, so a job that finds its work stored loads nothing. A
    single slot works in the caller's thread.
    """

    def __init__(self, slots: int = 1, tell: Tell = print) -> None:
        self._slots, self._tell = slots, tell
        self._writers: dict[Path, Writer] = {}
        self._queue: SimpleQueue[_Task | None] = SimpleQueue()
        self._unfinished: dict[tuple[Path, int], _Task] = {}
        self._threads: list[threading.Thread] = []
        self._simulators: _Simulators = {}
        self._error: BaseException | None = None
        self._seconds: list[float] = []
        self._verified_at: dict[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        """No further run starts. Those under way are waited for, unless a signal has come."""
        self._error = InterruptedError()
        try:
            for _ in self._threads:
                self._queue.put(None)
            for thread in self._threads if isinstance(error, Exception | None) else []:
                thread.join()
        finally:
            for writer in self._writers.values():
                writer.close()
            _close(self._simulators)

    def run(self, wanted: Wanted, ahead: Wanted = (), total: int = 0) -> Iterator[Row]:
        """Store the `wanted` runs, and yield those that this process makes.

        Slots that would stand idle meanwhile start on the runs `ahead`. `total` is the size of the
        round that the wanted runs complete.
        """
        began = told_at = time.monotonic()
        told = None
        for start in range(0, len(wanted), _MOST_CLAIMS):
            tasks = self._submit(wanted[start : start + _MOST_CLAIMS])
            later = max(len(wanted) - start - _MOST_CLAIMS, 0)
            if self._slots > 1 and not later:
                self._submit(ahead)
            for task in tasks:
                while not task.outcome.done():
                    self._await(task, time.monotonic() - began)
                    if (now := time.monotonic()) - told_at > max(_TELL_EVERY, (now - began) / 10):
                        left = later + sum(not one.outcome.done() for one in tasks)
                        if left and left != told:
                            self._report(task.samples.source, left, max(total, len(wanted)))
                            told, told_at = left, now
                if row := task.outcome.result():
                    yield row
        for writer in self._writers.values():
            writer.save()

    def _report(self, source: Source, left: int, total: int) -> None:
        line = f"  {source.title}: {total - left:,} of {total:,} runs are done"
        if each := statistics.fmean(self._seconds) if self._seconds else source.seconds:
            line += f", about {duration(each * max(left / self._slots, 1))} left"
        self._tell(line)

    def _submit(self, wanted: Wanted) -> list[_Task]:
        """A task for each point that is not stored yet."""
        tasks = []
        for samples in dict.fromkeys(samples for samples, _ in wanted):
            runs = [run for one, run in wanted if one is samples]
            points = np.array([run.point for run in runs])
            columns = [column.tolist() for column in samples.joint.decode(points).values()]
            keys, decoded = samples.keys(points).tolist(), zip(*columns, strict=True)
            writer, new = self._writer(samples.source), {}
            writer.save()
            for run, entries, key in zip(runs, decoded, keys, strict=True):
                if task := self._unfinished.get((samples.source.directory, key)):
                    tasks.append(task)
                elif key not in new:
                    new[key] = _Task(samples, run, entries, key, writer.claim(key), Future())
            # Only now that the points are claimed can the store tell which are still to be run.
            for task, stored in zip([*new.values()], samples.at([*new]), strict=True):
                if len(stored.rows) >= task.run.attempt:
                    writer.release(new.pop(task.key).key)
            # Those that another process has claimed come last, so that neither waits for the other.
            for task in sorted(new.values(), key=lambda task: not task.is_claimed):
                self._unfinished[samples.source.directory, task.key] = task
                self._queue.put(task)
                tasks.append(task)
        return tasks

    def _writer(self, source: Source) -> Writer:
        if source.directory not in self._writers:
            source.verify()
            attach(source.directory, source.label)
            save_every = _SAVE_EVERY if source.spec.IN_PROCESS else 0.0
            self._writers[source.directory] = Writer(source.directory, save_every)
        return self._writers[source.directory]

    def _await(self, task: _Task, waited: float) -> None:
        if self._slots > 1:
            useful = min(self._slots, len(self._unfinished)) if waited > _START_SECONDS else 1
            while len(self._threads) < useful:
                self._threads.append(threading.Thread(target=self._serve, daemon=True))
                self._threads[-1].start()
            wait([task.outcome], timeout=0.25)
        elif queued := self._queue.get():
            self._work(queued, self._simulators)

    def _serve(self) -> None:
        simulators: _Simulators = {}
        while task := self._queue.get():
            self._work(task, simulators)
        _close(simulators)

    def _work(self, task: _Task, simulators: _Simulators) -> None:
        source = task.samples.source
        try:
            if row := self._make(task, simulators) if self._is_ours(task) else None:
                self._writers[source.directory].add(row)
                self._seconds.append(row["wall_seconds"])
        except Exception as error:
            self._error = self._error or error
            task.outcome.set_exception(self._error)
        else:
            del self._unfinished[source.directory, task.key]
            task.outcome.set_result(row)

    def _is_ours(self, task: _Task) -> bool:
        """Wait for any other process that has claimed the point, and see if it has run it."""
        writer = self._writers[task.samples.source.directory]
        while not (self._error or task.is_claimed or writer.claim(task.key)):
            writer.save()
            time.sleep(0.1)
        if self._error or stopping.is_set():
            raise self._error or InterruptedError()
        if task.is_claimed or len(task.samples.at([task.key])[0].rows) < task.run.attempt:
            return True
        writer.release(task.key)
        return False

    def _make(self, task: _Task, simulators: _Simulators) -> Row:
        samples, source, run = task.samples, task.samples.source, task.run
        spec, entries = source.spec, list(task.entries)
        if (simulator := simulators.get(source.runs)) is None:
            simulator = simulators[source.runs] = spec.open(source.mesh, source.workspace)
            if news := spec.prepare(simulator, source.workspace, source.wants_gradients):
                self._tell(f"{source.title}: {news}")
        # A command's files are read anew for each run, so an edit would show in the next.
        now = time.monotonic()
        if (
            not spec.IN_PROCESS
            and now - self._verified_at.setdefault(source.key, now) > _VERIFY_EVERY
        ):
            self._verified_at[source.key] = now
            source.verify()
        row = _simulate(simulator, entries, run.with_gradient, samples)
        if row["status"] != "ok" or not spec.IN_PROCESS:
            print(f"{entries}, {row['wall_seconds']:.3g} s: {row['status']}", flush=True)
        row |= {"key": task.key, "point": samples.to_store(run.point)[0]}
        row |= {"seed": source.seed % 2**63, "inputs": source.inputs}
        row |= {"stream": run.stream, "block": run.block, "position": run.position}
        return row | spec.more_columns(simulator, run.stream, np.asarray(run.point))


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _simulate(simulator: Simulator, entries: list[Any], gradient: bool, samples: Samples) -> Row:
    row: Row = {"started": time.time_ns(), "with_gradient": gradient, "status": "ok"}
    started, started_wall = time.process_time(), time.perf_counter()
    try:
        result = simulator.run_all(entries, gradient)
        row |= samples.as_row(result)
        row["partial"] = bool(result.names) and not samples.source.spec.returns_all()
        if result.gradient_failure:
            row["status"] = f"failed in its gradient: {result.gradient_failure}"
    except SimulationError as error:
        if error.result:
            row |= samples.as_row(error.result) | {"values": error.result.values}
        row |= {"status": f"failed: {error}", "value": None}
    row["seconds"] = time.process_time() - started
    row["wall_seconds"] = time.perf_counter() - started_wall
    # Relative paths still hold after the campaign is moved.
    return row | {"status": row["status"].replace(os.getcwd() + os.sep, "")}


def _close(simulators: _Simulators) -> None:
    for simulator in simulators.values():
        simulator.close()
