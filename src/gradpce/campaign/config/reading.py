"""Read a campaign's config, and refuse a bad one with a message that names the key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gradpce.campaign.config.checks import problems
from gradpce.campaign.config.schema import Config
from gradpce.campaign.fields import KeyProblem
from gradpce.errors import InputError

_DEFAULT_FILES = ("config/config.yaml", "config.yaml")


def default_configfile() -> str:
    """The config of the campaign in the working directory."""
    for path in _DEFAULT_FILES:
        if Path(path).is_file():
            return path
    raise InputError(
        f"There is no {' or '.join(_DEFAULT_FILES)} in {Path.cwd()}. Name a config with "
        "--configfile, or start a campaign with `gradpce init`."
    )


def read_configfile(path: str | Path) -> dict[str, Any]:
    """The mapping in a YAML file, which must not give any key twice."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        _refuse_repeated_keys(yaml.compose(text, yaml.SafeLoader), path, set())
        mapping = yaml.safe_load(text)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, which Snakemake needs: save it as that.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(mapping, dict):
        raise InputError(f"{path} must hold keys and values, such as `experiments:`.")
    return mapping


def parse_config(mapping: Mapping[str, Any]) -> Config:
    """The config with its defaults filled in."""
    try:
        config = Config.model_validate(mapping)
    except ValidationError as error:
        raise refusal(*_describe(error.errors()[0])) from None
    for key, problem in problems(config):
        raise refusal(key, problem)
    return config


def refusal(key: str, problem: str) -> InputError:
    return InputError(f"Config key {key}: {problem}.")


def _refuse_repeated_keys(node: yaml.Node | None, path: str | Path, seen: set[int]) -> None:
    if not isinstance(node, yaml.MappingNode) or id(node) in seen:
        return
    seen.add(id(node))
    keys = set()
    for key, value in node.value:
        if str(key.value) in keys:
            raise InputError(f"{path}, line {key.start_mark.line + 1}: {key.value} is given twice.")
        keys.add(str(key.value))
        _refuse_repeated_keys(value, path, seen)


def _describe(error: Mapping[str, Any]) -> tuple[str, str]:
    """The key and the problem of one of pydantic's errors."""
    place = list(error["loc"])
    # Pydantic's path includes levels that the user did not write.
    if place[2:4] == ["budgets", "all"]:
        del place[3]
    if place and isinstance(place[-1], int):
        place.pop()
    if error["type"] == "missing":
        problem = "it is missing"
    elif error["type"] == "value_error":
        cause = error["ctx"]["error"]
        place += [cause.key] if isinstance(cause, KeyProblem) else []
        problem = str(cause)
    elif error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        problem = f"expected keys and values, not {error['input']!r}"
    else:
        problem = f"{error['msg'][0].lower()}{error['msg'][1:]}, but it is {error['input']!r}"
    return ".".join(str(part) for part in place if part != "[key]"), problem
