"""A model behind an UM-Bridge server as a simulator."""

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import requests
import umbridge

from gradpce._files import locked
from gradpce.errors import InputError
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator, as_names

# For the questions that run no model.
_REPLY_SECONDS = 60.0
# How many time limits a server gets to finish a run that we gave up on.
_PATIENCE = 10


class UmbridgeSimulator(Simulator):
    """The model's input vectors, end to end, are the inputs; its output vectors are the outputs.

    Parameters
    ----------
    url
        The server, such as ``http://localhost:4242``.
    directory, concurrent_runs
        With a time limit, simulators that share this directory send at most this many runs at
        once, so that no run spends its time in the server's queue.
    model
        Which of its models. Default: the only one.
    config
        Passed to the model with each request.
    responses
        Names for all its outputs, in order. Without them, they are ``output_0`` and so on.
    output
        The names of the wanted outputs. Default: all.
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
        self._responses = as_names(responses)
        self._wanted = as_names(output) or self._responses
        self._model: Any = None
        self._abandoned: Future | None = None
        self._lock = Path(directory, f"turn-{os.getpid() % concurrent_runs}.lock")
        self._turn = ExitStack()

    def close(self) -> None:
        with suppress(TimeoutError):
            self._wait_for_abandoned_run()

    def check(self) -> None:
        try:
            self._connect()
        except ConnectionError as error:
            raise InputError(str(error)) from None

    def has_gradient(self) -> bool:
        self.check()
        return self._model.supports_gradient()

    def _connect(self) -> None:
        if self._model:
            return
        offered = self._inquire(lambda: umbridge.supported_models(self._url))
        name = offered[0] if self._name is None and len(offered) == 1 else self._name
        if name not in offered:
            raise InputError(f"model: {self._url} serves {offered}; name one of them")
        model = self._inquire(lambda: umbridge.HTTPModel(self._url, name))
        self._input_sizes = self._inquire(lambda: model.get_input_sizes(self._config))
        self._output_sizes = self._inquire(lambda: model.get_output_sizes(self._config))
        if not model.supports_evaluate():
            raise InputError(f"model: {name} at {self._url} does not support Evaluate")
        if sum(self._input_sizes) != self.dimension:
            raise InputError(
                f"inputs: there are {self.dimension}, but {name} at {self._url} takes "
                f"{sum(self._input_sizes)}, in vectors of {self._input_sizes}"
            )
        self._outputs = self._places(sum(self._output_sizes), f"{name} at {self._url}")
        self._model = model

    def _places(self, count: int, title: str) -> list[int]:
        """Where the wanted outputs are among the model's."""
        if not count or len(self._responses) not in (0, count):
            wanted = len(self._responses) or "one or more"
            raise InputError(f"responses: {title} has {count} outputs, not {wanted}")
        names = self._responses or [f"output_{k}" for k in range(count)]
        # A model's only output may be called anything.
        if count == len(self._wanted) == 1 and not self._responses:
            names = names if self._wanted[0].startswith("output_") else self._wanted
        for name in self._wanted:
            if name not in names:
                raise InputError(
                    f"output: {name} is not among the {count} outputs of {title}. Give its number, "
                    "from 0, or name them all under `responses`."
                )
        return [names.index(name) for name in self._wanted or names]

    def _run(self, point: Entries, gradient: bool) -> Result:
        for name, entry in zip(self.names, point, strict=True):
            if isinstance(entry, str):
                raise InputError(f"UM-Bridge takes only numbers, and {name} is {entry!r}")
        self._connect()
        self._wait_for_abandoned_run()
        if self._timeout:
            self._turn.enter_context(locked(self._lock))
        try:
            return self._evaluate(point, gradient)
        finally:
            if not self._abandoned:
                self._turn.close()

    def _evaluate(self, point: Entries, gradient: bool) -> Result:
        deadline = self._timeout and time.monotonic() + self._timeout
        vectors = [part.tolist() for part in _split(np.array(point, float), self._input_sizes)]
        answer = self._compute(lambda: self._model(vectors, self._config), deadline)
        values = _joined(answer, self._output_sizes, "output")[self._outputs]
        rows = failure = None
        if gradient and not self._model.supports_gradient():
            failure = f"{self._model.name} at {self._url} does not support Gradient"
        elif gradient and np.isfinite(values).all():
            try:
                rows = [self._gradient(vectors, output, deadline) for output in self._outputs]
            except SimulationError as error:
                failure = f"in the gradient, {error}"
        try:
            return self._result(values, rows, failure, self._wanted)
        except ValueError as error:
            raise SimulationError(str(error)) from None

    def _gradient(self, vectors: list[Any], output: int, deadline: float | None) -> np.ndarray:
        weights = _split(1.0 * (np.arange(sum(self._output_sizes)) == output), self._output_sizes)
        holder = next(k for k, part in enumerate(weights) if part.any())
        needed = [part.any() for part in _split(self._has_derivative, self._input_sizes)]

        def ask() -> list[Any]:
            return [
                self._model.gradient(holder, k, vectors, weights[holder].tolist(), self._config)
                if needed[k]
                else [np.nan] * size
                for k, size in enumerate(self._input_sizes)
            ]

        return _joined(self._compute(ask, deadline), self._input_sizes, "gradient")

    def _compute(self, request: Callable[[], Any], deadline: float | None) -> Any:
        """The answer to a request that runs the model. It is blamed only if the server is well."""
        future = _in_background(request)
        if not wait([future], deadline and max(0, deadline - time.monotonic())).done:
            self._abandoned = future
            cause = f"it passed the time limit of {self._timeout:g} s"
        elif (error := future.exception()) is None:
            return future.result()
        elif isinstance(error, requests.JSONDecodeError):
            # What the Python server sends after an exception, or for NaN.
            cause = f"the model failed; see the server's log. It answered {error.doc[:100]!r}"
        elif isinstance(error, requests.RequestException):
            raise self._down(error)
        else:
            cause = str(error)[:300]
        self._inquire(lambda: umbridge.supported_models(self._url))
        raise SimulationError(cause)

    def _wait_for_abandoned_run(self) -> None:
        """A run cannot be cancelled, and the next sample must not be blamed for queueing."""
        abandoned, self._abandoned = self._abandoned, None
        seconds = max(_REPLY_SECONDS, _PATIENCE * (self._timeout or 0))
        with self._turn:
            if abandoned and not wait([abandoned], seconds).done:
                raise TimeoutError(
                    f"{self._url} is still busy with a run that passed its time limit {seconds:g} "
                    "s ago. Restart the server, then run again to resume."
                )

    def _inquire(self, request: Callable[[], Any]) -> Any:
        try:
            return _in_background(request).result(_REPLY_SECONDS)
        except Exception as error:
            raise self._down(error) from None

    def _down(self, error: BaseException) -> ConnectionError:
        if isinstance(error, TimeoutError):
            cause = f"does not answer within {_REPLY_SECONDS:g} s"
        elif isinstance(error, requests.ConnectionError):
            cause = "cannot be reached, or has closed the connection"
        else:
            cause = f"does not answer as UM-Bridge does ({type(error).__name__}: {error!s:.200})"
        return ConnectionError(f"url: the server at {self._url} {cause}. Start it and run again.")


def _in_background(request: Callable[[], Any]) -> Future:
    """The client has no time limit. Unlike an executor's, this thread does not delay our exit."""
    future: Future = Future()

    def work() -> None:
        try:
            future.set_result(request())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def _split(array: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    return np.split(array, np.cumsum(sizes)[:-1])


def _joined(vectors: Any, sizes: list[int], what: str) -> np.ndarray:
    try:
        if [len(vector) for vector in vectors] == sizes:
            return np.array([entry for vector in vectors for entry in vector], dtype=float)
    except (TypeError, ValueError):
        pass
    raise SimulationError(f"the {what} is not vectors of {sizes} numbers: {vectors!r:.100}")
