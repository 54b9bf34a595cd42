"""Draw a figure of the catalogue and save it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gradpce._files import atomic_write
from gradpce.campaign.figures import channel, elliptic, errors, manufactured, style, theory
from gradpce.paper.figures.catalogue import FIGURES
from gradpce.paper.figures.headline import headline
from gradpce.errors import InputError

# Each takes the tables of its catalogue entry, in that order, and none of them is empty.
_DRAW: dict[str, Callable[..., Figure]] = {
    "headline": headline,
    "learning_curves": errors.learning_curves,
    "recovery_sparsity_50": manufactured.recovery_probability,
    "recovery_sparsity_150": manufactured.recovery_probability,
    "recovery_noise": manufactured.noisy_recovery_probability,
    "recovery_noise_errors": manufactured.noisy_errors,
    "elliptic_errors": errors.mean_and_spread,
    "elliptic_coefficients": elliptic.coefficients,
    "elliptic_meshes": errors.mean_and_spread,
    "elliptic_auto": errors.methods,
    "gradient_error": elliptic.gradient_error,
    "channel_schematic": channel.schematic,
    "channel_velocity": channel.velocity,
    "channel_errors": errors.mean_and_spread,
    "channel_auto": errors.methods,
    "theory_coherence": theory.coherence,
    "theory_null_space": theory.null_space,
    "theory_inner_products": theory.inner_products,
    "theory_isometry": theory.isometry,
    "theory_bounds": theory.bounds,
}
# Without dates and versions, the same tables give the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
}


def draw(name: str, tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Return the figure, or a blank one that says so if a table of its entry has no rows."""
    if name not in FIGURES:
        raise InputError(f"No figure is called {name!r}: use one of {', '.join(FIGURES)}.")
    needed = [tables.get(table, pd.DataFrame()) for table in FIGURES[name].tables]
    with style.theme():
        if any(table.empty for table in needed):
            return style.blank()
        return _DRAW[name](*needed)


def render(name: str, tables: Mapping[str, pd.DataFrame], paths: Sequence[Path]) -> None:
    """Draw the figure and write it to each of `paths`, as PNG or PDF by the suffix."""
    formats = {Path(path): Path(path).suffix[1:].lower() for path in paths}
    for path, suffix in formats.items():
        if suffix not in _METADATA:
            raise InputError(f"{path} must end in .png or .pdf.")
    figure = draw(name, tables)
    with style.theme():
        for path, suffix in formats.items():
            with atomic_write(path) as temporary:
                figure.savefig(temporary, format=suffix, dpi=200, metadata=_METADATA[suffix])
