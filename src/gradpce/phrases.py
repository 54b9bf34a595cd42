"""Lists and counts, as messages write them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_MOST_LISTED = 5


def listing(items: Sequence[Any] | np.ndarray, most: int = _MOST_LISTED) -> str:
    """Such as "a, b and c", or "a, b, c, d, e and 7 more"."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(names: Sequence[Any], most: int = _MOST_LISTED) -> str:
    """A `listing` of names, each in quotes."""
    return listing([repr(str(name)) for name in names], most)


def counted(number: int, noun: str) -> str:
    """Such as "1 sample" or "1,756 samples"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
