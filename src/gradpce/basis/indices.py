"""Multi-indices: which degree each input has in each term."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np


def count_terms(dimension: int, degree: int, tops: Sequence[int] | None = None) -> int:
    """Return P, the number of terms of total degree at most `degree`.

    `tops` is each input's own highest degree.
    """
    limited = [top for top in tops or () if top < degree]
    ways = [1] + [0] * degree  # to share each total degree among the limited inputs
    for top in limited:
        ways = [sum(ways[max(total - top, 0) : total + 1]) for total in range(degree + 1)]
    free = dimension - len(limited)
    return sum(n * math.comb(free + degree - total, free) for total, n in enumerate(ways))


def total_degree(
    dimension: int, degree: int, max_terms: int | None = None, tops: Sequence[int] | None = None
) -> np.ndarray:
    """Return the first `max_terms` multi-indices of total degree at most `degree`, as (P, d).

    They are sorted by total degree, then with the lower-numbered inputs first.
    """
    size = count_terms(dimension, degree, tops)
    size = size if max_terms is None else min(size, max_terms)
    indices = np.zeros((size, dimension), dtype=np.int16)
    start = 1
    for total in range(1, degree + 1):
        if start == size:
            break
        terms: Iterator[tuple[int, ...]]
        if tops and min(tops) < total:
            terms = _limited_terms(tops, 0, total)
        else:
            terms = itertools.combinations_with_replacement(range(dimension), total)
        flat = itertools.chain.from_iterable(itertools.islice(terms, size - start))
        inputs = np.fromiter(flat, dtype=np.intp).reshape(-1, total)
        rows = np.arange(start, start + len(inputs))
        for column in inputs.T:
            indices[rows, column] += 1
        start += len(inputs)
    return indices


def _limited_terms(tops: Sequence[int], first: int, total: int) -> Iterator[tuple[int, ...]]:
    """The sorted choices of `total` inputs from `first` on, input k at most `tops[k]` times."""
    if not total:
        yield ()
    elif sum(tops[first:]) >= total:
        for k in range(first, len(tops)):
            for times in range(min(tops[k], total), 0, -1):
                yield from (
                    (k,) * times + rest for rest in _limited_terms(tops, k + 1, total - times)
                )
