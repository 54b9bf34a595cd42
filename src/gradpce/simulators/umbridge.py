"""A model behind an UM-Bridge server as a simulator.

It sends the protocol's few requests itself: the `umbridge` client has no time limits, and hides
the HTTP status that tells a proxy's failure from the model's.
"""

import fcntl
import hashlib
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import requests
from urllib3.exceptions import ProtocolError

from gradpce._files import locked
from gradpce.errors import InputError
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator
from gradpce.simulators.names import as_names, name_responses, pick

# For the list of models. Any other request may wait in a cluster's queue, and has no such limit.
_REPLY_SECONDS = 600.0
_NOTICE_SECONDS = 20.0
# Before each new try at a server that is out of reach, which may be restarting.
_PAUSES = 1.0, 4.0, 10.0
# How many time limits, and at least how long, a server gets to finish a run that we gave up on.
_PATIENCE, _LEAST_PATIENCE = 10, 60.0
_PROXY_STATUSES = 408, 429, 502, 503, 504


class _Outage(ConnectionError):
    """A request came to no answer of the model's. `status` is a proxy's."""

    def __init__(self, words: str, status: int | None = None, was_cut_off: bool = False) -> None:
        super().__init__(words)
        self.status, self.was_cut_off = status, was_cut_off


class UmbridgeSimulator(Simulator):
    """The model's input vectors, end to end, are the inputs; its output vectors are the outputs.

    Parameters
    ----------
    url
        The server, such as ``http://localhost:4242``.
    directory, concurrent_runs
        With a time limit, simulators that share this directory send at most this many runs at
        once, so that no run spends its time in the server's queue. They also note there which
        points were under way when the server broke down.
    model
        Which of its models. Default: the only one.
    config
        Passed to the model with each request.
    responses
        Names for all its outputs, in order. Without them, they are ``output_0`` and so on.
    output
        The names of the wanted outputs, or wildcards. Default: all.
    names, differentiated, timeout
        As for `Simulator`.
    """

    def __init__(
        self,
        url: str,
        names: Sequence[str],
        directory: str | Path,
        *,
        concurrent_runs: int = 1,
        model: str | None = None,
        config: Mapping[str, Any] | None = None,
        responses: Sequence[str] = (),
        output: str | Sequence[str] | None = None,
        timeout: float | None = None,
        differentiated: Sequence[str] | None = None,
    ) -> None:
        super().__init__(names, differentiated, timeout)
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.netloc:
            raise InputError(f"url: write it as http://localhost:4242, not {url!r}")
        self._url, self._name, self._config = url.rstrip("/"), model, dict(config or {})
        self._responses, self.wanted = as_names(responses), as_names(output)
        self._directory, self._slots = Path(directory), concurrent_runs
        self._support: dict[str, bool] | None = None
        self._abandoned: list[Future] = []
        self._opened = time.time()

    def close(self) -> None:
        """A run cannot be cancelled, and keeps its turn so that no other is blamed for queueing."""
        if sys.exception() is None:
            wait(self._abandoned)

    def check(self) -> None:
        try:
            self._connect()
        except ConnectionError as error:
            raise InputError(str(error)) from None

    def has_gradient(self) -> bool:
        self.check()
        return self._supports("Gradient")

    def _supports(self, feature: str) -> bool:
        return bool(self._support and self._support.get(feature))

    def _connect(self) -> None:
        if self._support:
            return
        offered = self._offered()
        if self._name is None and len(offered) == 1:
            self._name = offered[0]
        if self._name not in offered:
            raise InputError(f"model: {self._url} serves {offered}; name one of them")
        title, about = f"{self._name} at {self._url}", {"name": self._name, "config": self._config}
        support = self._inquire("ModelInfo", "support", {"name": self._name})
        self._input_sizes = self._inquire("InputSizes", "inputSizes", about)
        self._output_sizes = self._inquire("OutputSizes", "outputSizes", about)
        if not support.get("Evaluate"):
            raise InputError(f"model: {title} does not support Evaluate")
        if sum(self._input_sizes) != self.dimension:
            raise InputError(
                f"inputs: there are {self.dimension}, but {title} takes "
                f"{sum(self._input_sizes)}, in vectors of {self._input_sizes}"
            )
        self._name_outputs(sum(self._output_sizes), title)
        self._support = support

    def _name_outputs(self, count: int, title: str) -> None:
        """Find the outputs' names, and the positions of the wanted ones."""
        try:
            names = name_responses(self._responses or ["output_*"], count)
        except ValueError:
            wanted = len(self._responses) or "one or more"
            raise InputError(f"responses: {title} has {count} outputs, not {wanted}") from None
        # A model's only output may be called anything.
        is_free = count == len(self.wanted) == 1 and not self.wanted[0].startswith("output_")
        if not self._responses and (is_free or not self.wanted):
            self._names, self._places = None, list(range(count))
            return
        try:
            self._names, self._places = names, pick(names, self.wanted)
        except ValueError as error:
            raise InputError(
                f"output: {error}, so it is not among the {count} outputs of {title}. Give its "
                "number, from 0, or name them all under `responses`."
            ) from None

    def _run(self, point: Entries, gradient: bool) -> Result:
        """A point under way at a breakdown is sent again alone, and blamed for a second one."""
        for name, entry in zip(self.names, point, strict=True):
            if isinstance(entry, str):
                raise InputError(f"UM-Bridge takes only numbers, and {name} is {entry!r}")
        numbers = np.array(point, "<f8")
        suspect = self._directory / "suspects" / hashlib.sha256(numbers.tobytes()).hexdigest()[:16]
        self._value: Result | None = None
        pauses = list(_PAUSES)
        while True:
            try:
                self._connect()
                return self._in_turn(numbers, gradient, suspect)
            except _Outage as outage:
                # Each try that a proxy gives up on has cost the server a simulation.
                if not pauses or (outage.status == 504 and len(pauses) < len(_PAUSES)):
                    raise
            time.sleep(pauses.pop(0))

    def _in_turn(self, point: np.ndarray, gradient: bool, suspect: Path) -> Result:
        alone, earlier = suspect.exists(), len(self._abandoned)
        turn = self._take_turn(alone)
        try:
            if alone:
                self._offered()
            return self._evaluate(point, gradient)
        except _Outage as outage:
            if not self._has_broken_down(outage):
                raise
            if not alone:
                suspect.parent.mkdir(exist_ok=True)
                suspect.touch()
                raise
            cause = "the server broke down twice at this point, once with no other run under way"
            if self._value is None:
                raise SimulationError(cause) from None
            return replace(self._value, gradient_failure=f"in the gradient, {cause}")
        finally:
            if len(self._abandoned) > earlier:
                self._abandoned[-1].add_done_callback(lambda late: self._give_back(turn, late))
            else:
                turn.close()

    def _has_broken_down(self, outage: _Outage) -> bool:
        """A proxy's error says so only if the server is gone too."""
        if outage.status in (502, 503):
            try:
                self._offered()
            except _Outage:
                return True
        return outage.was_cut_off

    def _take_turn(self, alone: bool) -> ExitStack:
        """Wait, behind those who came first, for a free slot or for the whole server."""
        with locked(self._directory / "queue.lock"), ExitStack() as turn:
            _lock(turn, self._directory / "server.lock", fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
            slots = [self._directory / f"turn-{k}.lock" for k in range(self._slots)]
            at_once = fcntl.LOCK_EX | fcntl.LOCK_NB
            while self._timeout and not any(_lock(turn, slot, at_once) for slot in slots):
                time.sleep(0.02)
            stuck = self._directory / "stuck"
            if stuck.exists() and stuck.stat().st_mtime > self._opened:
                raise TimeoutError(
                    f"{self._url} is still busy with a run that passed its time limit long ago. "
                    "Restart the server, then run again to resume."
                )
            return turn.pop_all()

    def _give_back(self, turn: ExitStack, late: Future) -> None:
        with turn:
            if isinstance(late.exception(), TimeoutError):
                (self._directory / "stuck").touch()

    def _evaluate(self, point: np.ndarray, gradient: bool) -> Result:
        deadline = self._timeout and time.monotonic() + self._timeout
        vectors = [part.tolist() for part in _split(point, self._input_sizes)]
        body = {"name": self._name, "config": self._config, "input": vectors}
        if self._value is None:
            values = _joined(
                self._compute("Evaluate", body, deadline), self._output_sizes, "output"
            )
            self._value = self._result(values, None, None, self._names)
        if not gradient:
            return self._value
        if not self._supports("Gradient"):
            failure = f"{self._name} at {self._url} does not support Gradient"
            return replace(self._value, gradient_failure=failure)
        rows: list[np.ndarray | None] = [None] * len(self._value.values)
        try:
            for output in self._places:
                rows[output] = self._gradient(body, output, deadline)
        except SimulationError as error:
            return replace(self._value, gradient_failure=f"in the gradient, {error}")
        return self._result(self._value.values, rows, None, self._names)

    def _gradient(self, body: dict[str, Any], output: int, deadline: float | None) -> np.ndarray:
        weights = _split(1.0 * (np.arange(sum(self._output_sizes)) == output), self._output_sizes)
        holder = next(k for k, part in enumerate(weights) if part.any())
        body = body | {"outWrt": holder, "sens": weights[holder].tolist()}
        parts = [
            self._compute("Gradient", body | {"inWrt": k}, deadline)
            if smooth.any()
            else [np.nan] * len(smooth)
            for k, smooth in enumerate(_split(self._has_derivative, self._input_sizes))
        ]
        return _joined(parts, self._input_sizes, "gradient")

    def _compute(self, path: str, body: dict[str, Any], deadline: float | None) -> Any:
        """The answer to a request that runs the model. It is blamed only if the server is well."""
        patience = self._timeout and max(_LEAST_PATIENCE, _PATIENCE * self._timeout)
        future = self._send(path, "output", body, patience)
        if not wait([future], deadline and max(0, deadline - time.monotonic())).done:
            self._abandoned.append(future)
            raise SimulationError(f"it passed the time limit of {self._timeout:g} s")
        try:
            return future.result()
        except ValueError as error:
            self._offered()
            raise SimulationError(f"the model failed; see the server's log. {error}") from None

    def _offered(self) -> list[str]:
        return self._inquire("Info", "models", None, max(_REPLY_SECONDS, self._timeout or 0))

    def _inquire(
        self, path: str, key: str, body: dict[str, Any] | None, seconds: float | None = None
    ) -> Any:
        future = self._send(path, key, body, seconds)
        if not wait([future], _NOTICE_SECONDS).done:
            print(f"Waiting for {self._url}, whose job may be in a queue.", file=sys.stderr)
        try:
            return future.result()
        except _Outage as outage:
            raise _Outage(str(outage)) from None  # No run was under way.
        except TimeoutError:
            cause = f"does not answer within {seconds:g} s"
        except ValueError as error:
            cause = f"does not answer /{path} as UM-Bridge does. {error}"
        raise ConnectionError(f"url: the server at {self._url} {cause}. Start it and run again.")

    def _send(
        self, path: str, key: str, body: dict[str, Any] | None, seconds: float | None
    ) -> Future:
        """Unlike an executor's, this thread does not delay our exit."""
        future: Future = Future()

        def work() -> None:
            try:
                future.set_result(_ask(self._url, path, key, body, seconds))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


def _ask(url: str, path: str, key: str, body: dict[str, Any] | None, seconds: float | None) -> Any:
    """The entry `key` of the answer. Raises ValueError if there is another answer."""
    server = f"url: the server at {url}"
    try:
        method = "GET" if body is None else "POST"
        answer = requests.request(method, f"{url}/{path}", json=body, timeout=(60, seconds))
    except requests.ReadTimeout:
        raise TimeoutError from None
    except requests.RequestException as error:
        was_cut_off = any(isinstance(cause, ProtocolError) for cause in error.args)
        what = "has closed the connection" if was_cut_off else "cannot be reached"
        raise _Outage(f"{server} {what}. Start it and run again.", None, was_cut_off) from None
    if (status := answer.status_code) in _PROXY_STATUSES:
        advice = "Let the proxy wait longer than a run takes," if status == 504 else "Start it"
        words = f"{server} is behind a proxy that answers {status} {answer.reason}"
        raise _Outage(f"{words}. {advice} and run again.", status)
    # After an exception the Python server sends no JSON.
    with suppress(ValueError, KeyError, TypeError):
        return answer.json()[key]
    raise ValueError(f"It answered {answer.text[:300]!r}")


def _lock(turn: ExitStack, path: Path, how: int) -> bool:
    """Hold the lock until `turn` is closed, unless another has it and `how` does not wait."""
    with ExitStack() as held:
        try:
            fcntl.flock(held.enter_context(open(path, "w+b")), how)
        except BlockingIOError:
            return False
        except OSError:
            pass  # Some cluster file systems have no locks.
        turn.push(held.pop_all())
    return True


def _split(array: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    return np.split(array, np.cumsum(sizes)[:-1])


def _joined(vectors: Any, sizes: list[int], what: str) -> np.ndarray:
    try:
        if [len(vector) for vector in vectors] == sizes:
            return np.array([entry for vector in vectors for entry in vector], dtype=float)
    except (TypeError, ValueError):
        pass
    raise SimulationError(f"the {what} is not vectors of {sizes} numbers: {vectors!r:.100}")
