"""The kinds of model. Each is one class, in a file of its own, with a line in this table."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from gradpce.campaign.fields import KeyProblem, suggest
from gradpce.campaign.kinds.base import Kind

# A kind's file is imported only when a config names it.
KINDS = {
    "function": "gradpce.campaign.kinds.function:Function",
    "command": "gradpce.campaign.kinds.command:Command",
    "firedrake": "gradpce.campaign.kinds.firedrake:Firedrake",
    "umbridge": "gradpce.campaign.kinds.umbridge:Umbridge",
    "table": "gradpce.campaign.kinds.table:Table",
    "manufactured": "gradpce.paper.kinds.manufactured:Manufactured",
    "elliptic": "gradpce.paper.kinds.elliptic:Elliptic",
    "channel": "gradpce.paper.kinds.channel:Channel",
}


def parse_model(mapping: Any) -> Kind:
    """A config's `model`, as an object of its kind."""
    if not isinstance(mapping, Mapping):
        raise ValueError(f"expected keys and values, not {mapping!r}")
    if "kind" not in mapping:
        raise ValueError("it needs a kind, as in {kind: function, ...}")
    if (kind := str(mapping["kind"])) not in KINDS:
        raise ValueError(f"there is no kind {kind}; {suggest(kind, KINDS)}")
    model: Kind = resolve_name(KINDS[kind]).model_validate(mapping)
    if model.name != kind and model.name in KINDS and resolve_name(KINDS[model.name]).IS_BUILT_IN:
        raise KeyProblem("name", f"{model.name} is taken by a built-in model")
    return model
