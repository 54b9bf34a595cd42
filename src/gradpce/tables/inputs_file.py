"""Read inputs.yaml."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.tables.decoding import decode, read_bytes
from gradpce.tables.measurements import with_measurements

_MOST_BYTES = 10**6
# What word processors and web pages make of spaces and quotes.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u201c\u201d\u2018\u2019", "  \"\"''")


class _TextLoader(yaml.SafeLoader):
    """Leaves every scalar as text: YAML 1.1 reads the name `no` as false, and 010 as 8."""

    yaml_implicit_resolvers = {"<": yaml.SafeLoader.yaml_implicit_resolvers["<"]}

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """Refuse a repeated key, where PyYAML would keep the last one in silence."""
        node = super().compose_mapping_node(anchor)
        seen = set()
        # A key without a value is the tail of a decimal comma, which has a better message.
        for key in (key for key, value in node.value if value.value != ""):
            if str(key.value) in seen:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return node


def read_inputs(path: str | os.PathLike[str]) -> Joint:
    """The inputs that a file declares, in its order."""
    text = decode(read_bytes(path, _MOST_BYTES), path).translate(_TYPOGRAPHY)
    tabs = ". Indent with spaces, not tabs" if re.search(r"(?m)^ *\t", text) else ""
    # A fence comes along when the text is copied from a page of documentation.
    text = re.sub(r"(?m)^```\w*$", "", text.expandtabs(2))
    try:
        documents = [one for one in yaml.load_all(text, _TextLoader) if one]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        begun = error.context_mark.line + 1 if error.context_mark else line
        lines = f"line {line}" if begun == line else f"lines {begun} to {line}"
        raise InputError(f"{path}, {lines}: not valid YAML: {error.problem}{tabs}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise InputError(f"{path} holds several YAML documents: remove the '---' between them")
    try:
        return inputs_from(documents[0] if documents else None, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def inputs_from(declarations: Any, directory: str | os.PathLike[str] = ".") -> Joint:
    """The inputs in a mapping like inputs.yaml's, whose data files are found from `directory`."""
    if isinstance(declarations, Mapping):
        declarations = {
            name: with_measurements(str(name), declaration, Path(directory))
            for name, declaration in declarations.items()
        }
    return Joint.declared(declarations)
