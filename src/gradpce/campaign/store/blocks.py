"""The seeded sequences of points that an experiment is solved at."""

from typing import NamedTuple

from gradpce.campaign.budgets import Size

# The reference and the validation points come in blocks, which jobs share out like replications.
_BLOCK = 100


class Block(NamedTuple):
    """The first points of one seeded sequence."""

    stream: str  # replication, coarse, reference, validation or timing
    number: int
    size: Size

    @property
    def name(self) -> str:
        return f"{self.stream}-{self.number:04d}"

    def wants_gradient(self, position: int) -> bool:
        return position % 2 == 0 if self.stream == "timing" else position < self.size.n_gradients


def blocks_of(stream: str, size: Size) -> list[Block]:
    """The blocks that hold `size` samples of the reference or of the validation points."""
    counts = [min(_BLOCK, size.n_samples - start) for start in range(0, size.n_samples, _BLOCK)]
    return [
        Block(stream, number, Size(count, count if size.n_gradients else 0))
        for number, count in enumerate(counts)
    ]
