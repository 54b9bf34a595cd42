"""The plots as PNG files."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from gradpce._files import atomic_write
from gradpce.report import plots
from gradpce.report.series import Series
from gradpce.report.summary import Summary
from gradpce.surrogate.expansion import Expansion


def draw(
    expansion: Expansion,
    summaries: dict[int, Summary],
    series: Sequence[Series],
    directory: Path,
    stem: str | None,
) -> list[Path]:
    """Write three files for each summary and one for each series, and return their paths."""

    def figures() -> Iterator[tuple[str, Figure]]:
        names = [summary["output"] for summary in summaries.values()]
        alone = len(expansion.output_names) == 1
        for (k, summary), prefix in zip(
            summaries.items(), _prefixes(stem, names, alone), strict=True
        ):
            single = expansion.select([k])
            if single.qualities[0].observed is not None:
                yield f"{prefix}-parity", plots.parity(single, summary)
            yield f"{prefix}-coefficients", plots.coefficients(single, summary)
            yield f"{prefix}-sobol", plots.sobol(summary)
        names = [one.name.strip("*_ ") for one in series]
        for one, prefix in zip(series, _prefixes(stem, names, len(series) == 1), strict=True):
            yield f"{prefix}-series", plots.along(one, expansion.joint)

    paths = []
    with plots.styled():
        for name, figure in figures():
            paths.append(directory / f"{name}.png")
            with atomic_write(paths[-1]) as temporary:
                figure.savefig(temporary, format="png", dpi=150)
    return paths


def _prefixes(stem: str | None, names: list[str], alone: bool) -> list[str]:
    if stem and alone:
        return [stem] * len(names)
    safe = [re.sub(r"\W+", "_", name)[:60] or "output" for name in names]
    if len({name.casefold() for name in safe}) < len(safe):
        safe = [f"{k}_{name}" for k, name in enumerate(safe, 1)]
    return [f"{stem}-{name}" if stem else name for name in safe]
