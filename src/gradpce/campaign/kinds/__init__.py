"""The kinds of model. Each is one class, in a file of its own, with a line in this table."""

from collections.abc import Mapping
from typing import Any

from gradpce.campaign.fields import KeyProblem, suggest
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.kinds.command import Command
from gradpce.campaign.kinds.firedrake import Firedrake
from gradpce.campaign.kinds.function import Function
from gradpce.campaign.kinds.table import Table
from gradpce.campaign.kinds.umbridge import Umbridge

# A package that builds on the engine adds its own, as `gradpce.paper.registration` does.
KINDS: dict[str, type[Kind]] = {
    "function": Function,
    "command": Command,
    "firedrake": Firedrake,
    "umbridge": Umbridge,
    "table": Table,
}


def parse_model(mapping: Any) -> Kind:
    """A config's `model`, as an object of its kind."""
    if not isinstance(mapping, Mapping):
        raise ValueError(f"expected keys and values, not {mapping!r}")
    if "kind" not in mapping:
        raise ValueError("it needs a kind, as in {kind: function, ...}")
    if (kind := str(mapping["kind"])) not in KINDS:
        raise ValueError(f"there is no kind {kind}; {suggest(kind, KINDS)}")
    model = KINDS[kind].model_validate(mapping)
    # A kind without the key `name` is called after itself.
    if model.name != kind and model.name in KINDS and "name" not in KINDS[model.name].model_fields:
        raise KeyProblem("name", f"{model.name} is taken by a built-in model")
    return model
