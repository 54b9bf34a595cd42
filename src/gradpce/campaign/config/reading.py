"""Read a campaign's config, and refuse a bad one with a message that names the key."""

import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gradpce._files import atomic_write
from gradpce.campaign.config.checks import problems
from gradpce.campaign.config.schema import Config
from gradpce.campaign.fields import KeyProblem
from gradpce.campaign.store.digests import digest
from gradpce.errors import InputError
from gradpce.tables.decoding import decode, read_bytes

_DEFAULT_FILES = ("config/config.yaml", "config.yaml")
# No-break and other typographic spaces, unless they are within a name.
_ODD_SPACE = re.compile(r"(?<!\w)[^\S \t\n]|[^\S \t\n](?!\w)")
# Those round a whole key or value. Others are part of a name.
_CURLY_QUOTES = re.compile(
    r"(^ *|[:-] +|[\[{,] *)([“„][^“”\n]*[”“]|[‘‚][^‘’\n]*[’‘])(?= *(?:[,:\]}#]|$))", re.MULTILINE
)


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
    return _read(path)[1]


def plain_configfile(path: str | Path, directory: Path = Path()) -> Path:
    """The file, or a tidied copy in `directory` if Snakemake, which reads it too, would stumble."""
    text = _read(path)[0]
    if text.encode() == Path(path).read_bytes().removeprefix(BOM_UTF8).replace(b"\r\n", b"\n"):
        return Path(path)
    copy = directory / ".snakemake" / f"config-{digest(text)}.yaml"
    with atomic_write(copy) as temporary:
        temporary.write_text(text, encoding="utf-8")
    return copy


def load_config(workflow: Any) -> None:
    """Give a Snakefile its config: the one on the command line, or else the default one.

    Snakemake would merge the two, and a user's campaign would inherit the default experiments.
    """
    if not workflow.overwrite_configfiles:
        workflow.configfile(str(plain_configfile(default_configfile())))
    for path in workflow.overwrite_configfiles if workflow.is_main_process else []:
        if (copy := plain_configfile(path)) != Path(path):
            raise InputError(
                f"{path} has characters that Snakemake misreads, such as no-break spaces or curly "
                f"quotes. Start it with `gradpce run`, or replace it with the tidied {copy}."
            )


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


def _read(path: str | Path) -> tuple[str, dict[str, Any]]:
    """The text, without what editors and web pages have done to it, and its mapping."""
    text = _CURLY_QUOTES.sub(_straight, _ODD_SPACE.sub(" ", decode(read_bytes(path, 10**7), path)))
    text = re.sub(r"(?m)^```\w*$", "", text)
    try:
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.YAMLError:
            if re.search(r"(?m)^\t* +[^\s#]", text) and (tab := re.search(r"(?m)^ *\t", text)):
                place = f"{path}, line {len(text[: tab.end()].splitlines())}"
                raise InputError(
                    f"{place}: tabs and spaces are mixed. Indent with spaces."
                ) from None
            text = text.expandtabs(2)  # Only now, since a tab may be meant within a value.
            root = yaml.compose(text, yaml.SafeLoader)
        _refuse_repeated_keys(root, path, set())
        mapping = root and yaml.SafeLoader("").construct_document(root)
    except yaml.MarkedYAMLError as error:
        first, last = (error.context_mark or error.problem_mark), error.problem_mark
        numbers = dict.fromkeys(str(mark.line + 1) for mark in (first, last) if mark)
        place = f"line{'s' * (len(numbers) > 1)} {' to '.join(numbers)}"
        raise InputError(f"{path}, {place}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(mapping, dict):
        raise InputError(f"{path} must hold keys and values, such as `experiments:`.")
    return text, mapping


def _straight(match: re.Match[str]) -> str:
    """Single quotes, within which a backslash stays one."""
    return match[1] + "'" + match[2][1:-1].replace("'", "''") + "'"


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
