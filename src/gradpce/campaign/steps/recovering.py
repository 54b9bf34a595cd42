"""Recover the coefficients for each size and replication that the store has no row for."""

import time
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gradpce.campaign.budgets import Size
from gradpce.campaign.planning.grid import Recipe
from gradpce.campaign.planning.jobs import RecoveryJob, ReferenceJob
from gradpce.campaign.seeds import seed_for
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.store.blocks import blocks_of
from gradpce.campaign.store.expansions import (
    Terms,
    coefficient_errors,
    on_common_terms,
    prediction_errors,
)
from gradpce.campaign.store.parquet import write_parquet
from gradpce.campaign.store.rows import Row, adding_rows, read_rows
from gradpce.data import Runs
from gradpce.errors import GradpceWarning, InputError
from gradpce.estimator import SparsePCE

# One row a recovery. A PDE's errors are left empty, so that it need not wait for the reference.
SCHEMA = pa.schema(
    dict.fromkeys(["replication", "n_samples", "n_gradients", "n_failed", "nonzeros"], pa.int64())
    | dict.fromkeys(["delta", "cv_error", "duality_gap", "seconds"], pa.float64())
    | dict.fromkeys(["rrmse", "rrmse_centered", "mean_error"], pa.float64())
    | {"status": pa.string(), "indices": pa.binary(), "coef": pa.list_(pa.float64())}
)
_SAVE_EVERY = 5.0


class _Drawn(NamedTuple):
    """A replication's first samples, with their noise, and what a fit to them is scored on."""

    samples: Runs
    coarse: Runs | None
    truth: Terms | None
    # Given how many samples a fit got, those that it is scored on, if any.
    fresh: Callable[[int], Runs | None]


def recover_coefficients(job: RecoveryJob) -> int:
    """Store the job's recoveries, and return how many had to be computed."""
    count = 0
    for recipe, sizes in job.recipes:
        recipe.verify()
        recoverer = _Recoverer(recipe)
        about = {"settings": recipe.settings, "code": recipe.code}
        for replication in job.replications:
            path = recipe.path_of(replication)
            with adding_rows(path, SCHEMA, about, _SAVE_EVERY) as (rows, add):
                # One that raised is tried again: its cause may lie outside the digested code.
                done = {
                    (r["n_samples"], r["n_gradients"]) for r in rows if r["nonzeros"] is not None
                }
                missing = [size for size in sizes if size not in done]
                if missing:
                    drawn = recoverer.draw(replication, Size(*np.max(missing, axis=0)))
                    for size in missing:
                        add(recoverer.recover(drawn, replication, size))
                count += len(missing)
    return count


def fit_reference(job: ReferenceJob) -> Path:
    """Store the least-squares expansion of the reference samples, unless it is there."""
    recipe, size, path = job.reference.recipe, job.reference.size, job.reference.path
    if not read_rows(path):
        recipe.verify()
        used = _succeeded(_bought(Samples(recipe.source).read(blocks_of("reference", size)), size))
        pce = _Recoverer(recipe).fit(used, replication=0)
        row = Terms(pce.indices_, pce.coef_).as_row()
        row |= {"n_samples": size.n_samples, "n_failed": size.n_samples - len(used)}
        about = {"settings": recipe.settings, "code": recipe.code}
        write_parquet(path, pa.Table.from_pylist([row]), about)
    return path


class _Recoverer:
    """Fits one recipe's recoveries, and keeps what its replications share."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._source = recipe, recipe.source
        self._joint = recipe.source.spec.joint()

    def draw(self, replication: int, size: Size) -> _Drawn:
        if self._source.spec.IS_SIMULATED:
            blocks = self._recipe.blocks(replication, size)
            exact, *coarse = (Samples(source).read([block]) for source, block in blocks)
            # Read now: a damaged file must stop the job, and not pass for a failed recovery.
            fresh = self._validation
            drawn = _Drawn(exact, next(iter(coarse), None), None, lambda _: fresh)
        else:
            exact, truth = self._sampler(replication, size.n_samples)
            drawn = _Drawn(exact, None, truth, lambda count: exact.take(slice(count, None)))

        def noisy(array: np.ndarray, std: float, purpose: str) -> np.ndarray:
            rng = np.random.default_rng(self._seed(purpose, replication))
            return array * (1.0 + std * rng.standard_normal(array.shape))

        values = noisy(exact.values, self._recipe.value_noise, "value noise")
        gradients = noisy(exact.gradients, self._recipe.gradient_noise, "gradient noise")
        return drawn._replace(samples=Runs.of(exact.points, values, gradients))

    def recover(self, drawn: _Drawn, replication: int, size: Size) -> Row:
        bought = _bought(drawn.samples, size)
        failed = ~bought.succeeded
        failed[: size.n_gradients] |= np.isnan(bought.gradients[: size.n_gradients, 0]).all(axis=1)
        row = size._asdict() | {"replication": replication, "n_failed": int(failed.sum())}
        started, options = time.process_time(), {}
        try:
            if drawn.coarse is not None:
                cheap = _bought(drawn.coarse, size.times(self._recipe.coarse_runs))
                options["coarse"] = self.fit(_succeeded(cheap), replication)
            pce = self.fit(_succeeded(bought), replication, **options)
            row["seconds"] = time.process_time() - started
            row |= self._score(pce, drawn.truth, drawn.fresh(size.n_samples))
        except (ValueError, ArithmeticError, RuntimeError) as error:
            print(f"Replication {replication}, {size}: {error!r}")
            return row | {"status": f"failed: {error}", "seconds": time.process_time() - started}
        return row | {
            "status": pce.status_,
            "nonzeros": int(np.count_nonzero(pce.coef_)),
            "delta": pce.delta_,
            "cv_error": pce.cv_error_,
            "duality_gap": pce.duality_gap_,
        }

    def fit(self, samples: Runs, replication: int, **options: Any) -> SparsePCE:
        recipe = self._recipe
        if not len(samples):
            raise InputError("every one of its simulations failed")
        pce = SparsePCE(
            self._joint,
            method=recipe.method,
            degree=recipe.degree,
            max_terms=recipe.max_terms,
            delta=recipe.delta,
            random_state=self._seed("folds", replication) % 2**32,
        )
        gradients = samples.gradients[:, 0] if samples.has_gradients else None
        with warnings.catch_warnings():
            # A campaign starves its fits of samples on purpose. The row's status tells the rest.
            warnings.simplefilter("ignore", GradpceWarning)
            return pce.fit(self._decoded(samples), samples.values[:, 0], gradients, **options)

    def _score(self, pce: SparsePCE, truth: Terms | None, fresh: Runs | None) -> Row:
        terms = Terms(pce.indices_, pce.coef_).nonzero()
        if truth is not None:
            indices, coef = on_common_terms([truth, terms])
            return coefficient_errors(indices, coef[:, 1], coef[:, 0])
        if fresh is None:
            return terms.as_row()
        if len(fresh) < 2:
            raise InputError("the simulations at the validation points failed")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GradpceWarning)
            predictions = pce.predict(self._decoded(fresh))
        return terms.as_row() | prediction_errors(predictions, fresh.values[:, 0])

    def _decoded(self, samples: Runs) -> Any:
        has_words = any(self._joint.words)
        return pd.DataFrame(self._joint.decode(samples.points)) if has_words else samples.points

    def _seed(self, purpose: str, replication: int) -> int:
        return seed_for(self._source.seed, self._source.spec.name, purpose, replication)

    @cached_property
    def _sampler(self) -> Callable[[int, int], tuple[Runs, Terms | None]]:
        return self._source.spec.sampler(self._seed)

    @cached_property
    def _validation(self) -> Runs | None:
        blocks = blocks_of("validation", Size(self._recipe.validation or 0, 0))
        return _succeeded(Samples(self._source).read(blocks)) if blocks else None


def _bought(samples: Runs, size: Size) -> Runs:
    bought = samples.take(slice(size.n_samples))
    gradients = bought.gradients.copy()
    gradients[size.n_gradients :] = np.nan
    return Runs.of(bought.points, bought.values, gradients)


def _succeeded(samples: Runs) -> Runs:
    return samples.take(samples.succeeded)
