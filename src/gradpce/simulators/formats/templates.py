"""Input decks in which ``{{ name }}`` stands for an input, filled in by Jinja's sandbox.

Only what looks like a Jinja tag is handed to Jinja as one. Every other byte stays as it is.
"""

import codecs
import difflib
import math
import re
import shutil
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
import jinja2.meta
from jinja2.sandbox import SandboxedEnvironment

from gradpce.errors import InputError

MOST_BYTES = 20 * 10**6
# The widest field that CalculiX and Abaqus read.
_WIDTH = 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_MATHS = "pi sqrt exp log log10 sin cos tan asin acos atan atan2 radians degrees floor ceil"
# Lone surrogates, which no decoded text holds, stand for Jinja's delimiters and for "\r".
_OPEN, _CLOSE, _BEGIN, _END, _REMARK, _RETURN = map(chr, range(0xD800, 0xD806))
_INSIDE = r"""(?:[^{}'"\r\n]|'[^'\r\n]*'|"[^"\r\n]*")*"""
_BLOCK = r"\{%(-?\s*(?:(?:end)?(?:if|for|set|macro)|elif|else)\b(?:(?!%\}).)*)%\}"
_TAG = re.compile(
    r"\{%\s*raw\s*%\}((?s:.*?))\{%\s*endraw\s*%\}"
    # A statement that has a line to itself takes the line with it.
    rf"|^[ \t]*{_BLOCK}[ \t]*\r?\n"
    rf"|{_BLOCK}|\{{\{{({_INSIDE})\}}\}}",
    re.MULTILINE,
)
_NAME_OR_TEXT = re.compile(r"""(?<![\w.])[^\W\d]|['"]""")


def fitted(number: float) -> str:
    """As many digits as fit in 20 characters, with the point that Fortran's readers want."""
    text, digits = re.sub(r"^(-?\d+)e", r"\1.0e", repr(number)), 15
    while len(text) > _WIDTH:
        text, digits = f"{number:.{digits}e}", digits - 1
    return text


def _format(value: Any, *arguments: Any) -> str:
    """Jinja's ``"%8.3f" | format(x)``, and also ``x | format("%8.3f")`` or ``format("8.3f")``."""
    if isinstance(value, str):
        return value % arguments
    (style,) = arguments
    return style % value if "%" in style[:-1] else format(value, style.strip("{:}"))


class Template:
    """One text. `title` names it in messages, and `names` are the inputs."""

    def __init__(
        self, text: str, title: str, names: Sequence[str], number_format: str | None = None
    ) -> None:
        self._title, self._number_format = title, number_format
        sandbox = SandboxedEnvironment(
            *(_BEGIN, _END, _OPEN, _CLOSE, _REMARK, _REMARK),
            keep_trailing_newline=True,
            undefined=jinja2.StrictUndefined,
            finalize=self._spell,
        )
        sandbox.filters["format"] = _format
        sandbox.globals |= {name: getattr(math, name) for name in _MATHS.split()}
        sandbox.globals |= {"abs": abs, "min": min, "max": max}
        source = _TAG.sub(_delimited, text).replace("\r", _RETURN)
        try:
            tree = sandbox.parse(source)
            unknown = jinja2.meta.find_undeclared_variables(tree) - {*names, "inputs", "gradient"}
            self._template = sandbox.from_string(tree)
        except jinja2.TemplateSyntaxError as error:
            raise InputError(f"{title}, line {error.lineno}: {error.message}") from None
        # Jinja also lists a name that is set in only one branch.
        used = list(tree.find_all(jinja2.nodes.Name))
        unknown -= {node.name for node in used if node.ctx == "store"}
        for node in (node for node in used if node.name in unknown):
            by_case = {name.lower(): name for name in names}
            close = difflib.get_close_matches(node.name.lower(), by_case, n=1)
            raise InputError(
                f"{title}, line {node.lineno}: there is no input {node.name!r}"
                + (f" (did you mean {by_case[close[0]]!r}?)" if close else "")
                + f". The inputs are {', '.join(names)}. If these braces are the file's own, put "
                "them between {% raw %} and {% endraw %}."
            )

    def fill(self, point: Mapping[str, Any], gradient: bool) -> str:
        """Raises ValueError if an expression fails at this point."""
        try:
            text = self._template.render({"inputs": point, "gradient": gradient, **point})
        except Exception as error:  # An expression can raise anything.
            raise ValueError(f"{self._title} cannot be filled in: {error}") from None
        return text.replace(_RETURN, "\r")

    def _spell(self, value: Any) -> Any:
        if callable(value) and not isinstance(value, jinja2.Undefined):
            raise TypeError(f"{value.__name__} is a function, and no input")
        if not isinstance(value, float):
            return value
        return _format(value, self._number_format) if self._number_format else fitted(value)


def _delimited(tag: re.Match[str]) -> str:
    raw, alone, statement, expression = tag.groups()
    if raw is not None:
        return raw
    if expression is None:
        # The line's end goes inside the tag, so that Jinja counts lines as the user does.
        return _BEGIN + (f"{alone.rstrip('-')}\n" if alone else statement) + _END
    # A list of numbers in braces, such as {{1, 2}}, is the deck's own.
    return _OPEN + expression + _CLOSE if _NAME_OR_TEXT.search(expression) else tag[0]


class Templates:
    """The writer of decks. `sources` has each template, by the file to write."""

    def __init__(
        self, sources: Mapping[str, Path], names: Sequence[str], number_format: str | None = None
    ) -> None:
        self._sources, self._names, self._number_format = sources, names, number_format
        for path in sources.values():
            if not path.is_file():
                raise InputError(
                    f"templates: there is no file {path}. Write FILE_TO_WRITE: ITS_TEMPLATE."
                )
            if path.stat().st_size > MOST_BYTES:
                raise InputError(
                    f"templates: {path} is larger than {MOST_BYTES // 10**6} MB. Move its mesh to "
                    "a file that it includes, and name that under link_files."
                )
        try:
            float(_format(1.5, number_format or "g"))
        except (TypeError, ValueError):
            raise InputError(
                f'number_format: write one such as "%.6e", not {number_format!r}'
            ) from None

    @cached_property
    def _decks(self) -> dict[str, tuple[Template, str]]:
        decks = {}
        for file, path in self._sources.items():
            text, encoding = decoded(path.read_bytes())
            title = f"the template {path.name}"
            decks[file] = Template(text, title, self._names, self._number_format), encoding
        return decks

    def fill(self, point: Mapping[str, Any], gradient: bool) -> dict[str, bytes]:
        """The content of each file. Raises ValueError if an expression fails at this point."""
        return {
            file: template.fill(point, gradient).encode(encoding)
            for file, (template, encoding) in self._decks.items()
        }

    def write(self, run: Path, point: Mapping[str, Any], gradient: bool) -> None:
        for file, content in self.fill(point, gradient).items():
            (run / file).parent.mkdir(parents=True, exist_ok=True)
            (run / file).write_bytes(content)
            if self._sources[file].stat().st_mode & 0o100:
                shutil.copymode(self._sources[file], run / file)


def decoded(content: bytes) -> tuple[str, str]:
    """The text, and an encoding that gives the same bytes back. Latin-1 does for any."""
    marked = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    if not marked and content[:200].count(0) > len(content[:200]) / 3:
        marked = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    encoding = marked[0] if marked else "utf-8"
    try:
        return content.decode(encoding), encoding
    except UnicodeDecodeError:
        return content.decode("latin-1"), "latin-1"
