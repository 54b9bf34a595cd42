"""Recover the coefficients for each size and replication that the store has no row for."""

import time
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from gradpce.campaign import own_models
from gradpce.campaign.planning.budgets import Size
from gradpce.campaign.store.expansions import (
    Terms,
    coefficient_errors,
    on_common_terms,
    prediction_errors,
)
from gradpce.campaign.planning.grid import Recipe
from gradpce.campaign.planning.jobs import Block, RecoveryJob, ReferenceJob, blocks_of
from gradpce.campaign.store.parquet import write_parquet
from gradpce.campaign.steps.points import draw_blocks
from gradpce.campaign.store.samples import Samples, read_samples
from gradpce.campaign.config.schema import ManufacturedSpec, OwnSpec, TableSpec
from gradpce.campaign.seeds import draw_uniform, seed_for
from gradpce.campaign.store.rows import Row, adding_rows, read_rows
from gradpce.errors import GradpceWarning, InputError
from gradpce.estimator import SparsePCE
from gradpce.models.manufactured import Manufactured, add_noise

# One row a recovery. A PDE's errors are left empty, so that it need not wait for the reference.
SCHEMA = pa.schema(
    dict.fromkeys(["replication", "n_samples", "n_gradients", "n_failed", "nonzeros"], pa.int64())
    | dict.fromkeys(["delta", "cv_error", "duality_gap", "seconds"], pa.float64())
    | dict.fromkeys(["rrmse", "rrmse_centered", "mean_error"], pa.float64())
    | {"status": pa.string(), "indices": pa.binary(), "coef": pa.list_(pa.float64())}
)
_SAVE_EVERY = 5.0

# Given a fit and the number of samples that it was offered, the entries of its row.
_Score = Callable[[SparsePCE, int], Row]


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
                    samples, score = recoverer.draw(replication, Size(*np.max(missing, axis=0)))
                    for size in missing:
                        add(recoverer.recover(samples, score, replication, size))
                count += len(missing)
    return count


def fit_reference(job: ReferenceJob) -> Path:
    """Store the least-squares expansion of the reference samples, unless it is there."""
    recipe, size, path = job.reference.recipe, job.reference.size, job.reference.path
    if not read_rows(path):
        recipe.verify()
        samples = read_samples(recipe.source, blocks_of("reference", size))
        if not size.n_gradients:
            samples.gradients[:] = np.nan
        used = samples.succeeded()
        pce = _Recoverer(recipe).fit(used, replication=0)
        row = Terms(pce.indices_, pce.coef_).as_row()
        row |= {"n_samples": size.n_samples, "n_failed": size.n_samples - len(used.values)}
        about = {"settings": recipe.settings, "code": recipe.code}
        write_parquet(path, pa.Table.from_pylist([row]), about)
    return path


class _Recoverer:
    """Fits one recipe's recoveries, and keeps what its replications share."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._source = recipe, recipe.source
        spec = recipe.source.spec
        self._inputs = own_models.distributions(spec) if isinstance(spec, OwnSpec) else None

    def draw(self, replication: int, size: Size) -> tuple[Samples, _Score]:
        """A replication's first samples, with their noise, and the way to score a fit to them."""
        spec, block = self._source.spec, Block("replication", replication, size)
        if isinstance(spec, ManufacturedSpec):
            samples, score = self._manufacture(spec, block)
        elif isinstance(spec, TableSpec):
            samples, score = self._shuffle(block)
        else:
            samples, score = read_samples(self._source, [block]), self._validator()

        def noisy(array: np.ndarray, std: float, purpose: str) -> np.ndarray:
            return add_noise(array, std, np.random.default_rng(self._seed(purpose, replication)))

        values = noisy(samples.values, self._recipe.value_noise, "value noise")
        gradients = noisy(samples.gradients, self._recipe.gradient_noise, "gradient noise")
        return Samples(samples.points, values, gradients), score

    def recover(self, samples: Samples, score: _Score, replication: int, size: Size) -> Row:
        bought = samples.take(np.arange(size.n_samples))
        failed = np.isnan(bought.values)
        failed[: size.n_gradients] |= np.isnan(bought.gradients[: size.n_gradients]).all(axis=1)
        bought.gradients[size.n_gradients :] = np.nan
        row = size._asdict() | {"replication": replication, "n_failed": int(failed.sum())}
        started = time.process_time()
        try:
            pce = self.fit(bought.succeeded(), replication)
            seconds = time.process_time() - started
            scores = score(pce, size.n_samples)
        except (ValueError, ArithmeticError, RuntimeError) as error:
            print(f"Replication {replication}, {size}: {error!r}")
            return row | {"status": f"failed: {error}", "seconds": time.process_time() - started}
        return (
            row
            | scores
            | {
                "status": pce.status_,
                "seconds": seconds,
                "nonzeros": int(np.count_nonzero(pce.coef_)),
                "delta": pce.delta_,
                "cv_error": pce.cv_error_,
                "duality_gap": pce.duality_gap_,
            }
        )

    def fit(self, samples: Samples, replication: int) -> SparsePCE:
        recipe = self._recipe
        if not len(samples.values):
            raise InputError("every one of its simulations failed")
        pce = SparsePCE(
            self._inputs,
            method=recipe.method,
            degree=recipe.degree,
            max_terms=recipe.max_terms,
            delta=recipe.delta,
            random_state=self._seed("folds", replication) % 2**32,
        )
        gradients = None if np.isnan(samples.gradients).all() else samples.gradients
        with warnings.catch_warnings():
            # A campaign starves its fits of samples on purpose. The row's status tells the rest.
            warnings.simplefilter("ignore", GradpceWarning)
            return pce.fit(samples.points, samples.values, gradients)

    def _seed(self, purpose: str, replication: int) -> int:
        return seed_for(self._source.seed, self._source.spec.name, purpose, replication)

    def _manufacture(self, spec: ManufacturedSpec, block: Block) -> tuple[Samples, _Score]:
        seed = self._seed("coefficients", block.number)
        model = Manufactured(spec.dimension, spec.degree, spec.sparsity, seed)
        truth = Terms(model.basis.indices, model.coefficients).nonzero()
        (points,) = draw_blocks(self._source, {(block.stream, block.number): block.size.n_samples})

        def score(pce: SparsePCE, _: int) -> Row:
            indices, coef = on_common_terms([truth, _terms(pce)])
            return coefficient_errors(indices, coef[:, 1], coef[:, 0])

        return Samples(points, model.values(points), model.gradients(points)), score

    def _shuffle(self, block: Block) -> tuple[Samples, _Score]:
        keys = draw_uniform(self._seed(block.stream, block.number), len(self._table.values), 1)
        rows = self._table.take(np.argsort(keys[:, 0]))

        def score(pce: SparsePCE, n_samples: int) -> Row:
            return _terms(pce).as_row() | _errors_at(pce, rows.take(slice(n_samples, None)))

        return rows, score

    def _validator(self) -> _Score:
        if not self._recipe.validation:
            return lambda pce, _: _terms(pce).as_row()
        # Read now: a damaged file must stop the job, and not pass for a failed recovery.
        fresh = self._validation
        return lambda pce, _: _terms(pce).as_row() | _errors_at(pce, fresh)

    @cached_property
    def _table(self) -> Samples:
        assert isinstance(self._source.spec, TableSpec)
        return own_models.table_rows(self._source.spec)

    @cached_property
    def _validation(self) -> Samples:
        blocks = blocks_of("validation", Size(self._recipe.validation or 0, 0))
        return read_samples(self._source, blocks).succeeded()


def _terms(pce: SparsePCE) -> Terms:
    return Terms(pce.indices_, pce.coef_).nonzero()


def _errors_at(pce: SparsePCE, fresh: Samples) -> Row:
    if len(fresh.values) < 2:
        raise InputError("the simulations at the validation points failed")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GradpceWarning)
        return prediction_errors(pce.predict(fresh.points), fresh.values)
