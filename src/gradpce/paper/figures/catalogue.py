"""The paper's figures, and what each reads. The Snakefile imports this, so it stays light."""

from gradpce.campaign.figures.catalogue import Entry

THEORY_TABLES = ("coherence", "null_space", "inner_products", "gramian", "isometry", "bounds")

_CASE_1 = "Case I: manufactured expansion"
_CASE_2 = "Case II: elliptic equation"
_CASE_3 = "Case III: channel flow"


def _entry(function: str, category: str, tables: str = "summary") -> Entry:
    return Entry(f"gradpce.paper.figures.{function}", tuple(tables.split()), category)


# Each of the paper's gathers all the experiments that list it.
PAPER_FIGURES = {
    "headline": _entry("headline:headline", "Overview", "summary recoveries"),
    "recovery_sparsity_50": _entry("manufactured:recovery_probability", _CASE_1),
    "recovery_sparsity_150": _entry("manufactured:recovery_probability", _CASE_1),
    "recovery_noise": _entry("manufactured:noisy_recovery_probability", _CASE_1),
    "recovery_noise_errors": _entry("manufactured:noisy_errors", _CASE_1, "recoveries"),
    "elliptic_errors": _entry("errors:mean_and_spread", _CASE_2),
    "elliptic_coefficients": _entry("elliptic:coefficients", _CASE_2, "coefficients"),
    "elliptic_meshes": _entry("errors:mean_and_spread", _CASE_2),
    "elliptic_auto": _entry("errors:methods", _CASE_2),
    "gradient_error": _entry("elliptic:gradient_error", _CASE_2),
    "channel_schematic": _entry("channel:schematic", _CASE_3, "flow"),
    "channel_velocity": _entry("channel:velocity", _CASE_3, "flow"),
    "channel_errors": _entry("errors:mean_and_spread", _CASE_3),
    "channel_auto": _entry("errors:methods", _CASE_3),
    "two_meshes": _entry("errors:two_meshes", "Beyond the paper"),
    "theory_coherence": _entry("theory:coherence", "Theory", "theory/coherence"),
    "theory_null_space": _entry("theory:null_space", "Theory", "theory/null_space"),
    "theory_inner_products": _entry("theory:inner_products", "Theory", "theory/inner_products"),
    "theory_isometry": _entry("theory:isometry", "Theory", "theory/gramian theory/isometry"),
    "theory_bounds": _entry("theory:bounds", "Theory", "theory/bounds"),
}
