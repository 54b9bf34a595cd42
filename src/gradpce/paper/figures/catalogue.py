"""Which figures there are, and what each reads. The Snakefile imports this, so it stays light."""

from typing import NamedTuple


class Entry(NamedTuple):
    """A figure's tables, and its section of the report. Its caption is in `workflow/report/`."""

    tables: tuple[str, ...]
    category: str


THEORY_TABLES = ("coherence", "null_space", "inner_products", "gramian", "isometry", "bounds")

_CASE_1 = "Case I: manufactured expansion"
_CASE_2 = "Case II: elliptic equation"
_CASE_3 = "Case III: channel flow"

FIGURES = {
    "headline": Entry(("summary", "recoveries"), "Overview"),
    "learning_curves": Entry(("summary",), "Learning curves"),
    "recovery_sparsity_50": Entry(("summary",), _CASE_1),
    "recovery_sparsity_150": Entry(("summary",), _CASE_1),
    "recovery_noise": Entry(("summary",), _CASE_1),
    "recovery_noise_errors": Entry(("recoveries",), _CASE_1),
    "elliptic_errors": Entry(("summary",), _CASE_2),
    "elliptic_coefficients": Entry(("coefficients",), _CASE_2),
    "elliptic_meshes": Entry(("summary",), _CASE_2),
    "elliptic_auto": Entry(("summary",), _CASE_2),
    "gradient_error": Entry(("summary",), _CASE_2),
    "channel_schematic": Entry(("flow",), _CASE_3),
    "channel_velocity": Entry(("flow",), _CASE_3),
    "channel_errors": Entry(("summary",), _CASE_3),
    "channel_auto": Entry(("summary",), _CASE_3),
    "theory_coherence": Entry(("theory/coherence",), "Theory"),
    "theory_null_space": Entry(("theory/null_space",), "Theory"),
    "theory_inner_products": Entry(("theory/inner_products",), "Theory"),
    "theory_isometry": Entry(("theory/gramian", "theory/isometry"), "Theory"),
    "theory_bounds": Entry(("theory/bounds",), "Theory"),
}
