"""Find columns by name: exactly, nearly, or by a wildcard."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from gradpce.errors import InputError
from gradpce.phrases import quoted

# Ends the title of the column in which `gradpce predict` gives an output's standard deviation.
STD = "_std"
_UNIT = re.compile(r"(?<=.)\s*(\[(?!\d+\])[^\[\]]*\]|\((?!\d+\))[^()]*\))$")


def loose(name: str) -> str:
    """A name without its quotes, letter case, spaces, underscores and hyphens."""
    name = re.sub(r"^'(.+)'$", r"\1", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"[\s_]|(?<=\w)-(?=[^\W\d])", "", name)


def without_unit(name: str) -> str:
    """Such as "lift" for "lift [N]"."""
    return _UNIT.sub("", name)


def is_wildcard(name: str) -> bool:
    """Whether `Header.expand` may find several columns for it."""
    return "*" in name or "?" in name


class Header:
    """The titles of a table's columns."""

    def __init__(self, titles: Sequence[str]) -> None:
        self.titles = [title.strip() for title in titles]
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        self._without_unit: dict[str, list[int]] = {}
        for position, title in enumerate(self.titles):
            self._exact.setdefault(title, []).append(position)
            self._loose.setdefault(loose(title), []).append(position)
            self._without_unit.setdefault(loose(without_unit(title)), []).append(position)

    def matches(self, name: str, exactly: bool = False) -> list[int]:
        """The columns with that very title, or else a title like it, or like it with a unit."""
        if exactly or name in self._exact:
            return self._exact.get(name, [])
        return self._loose.get(loose(name)) or self._without_unit.get(loose(name), [])

    def has_twin(self, name: str) -> bool:
        """Whether titles such as T and t make the exact spelling matter."""
        return len(self._without_unit.get(loose(name), [])) > 1

    def find(self, name: str, exactly: bool = False) -> int | None:
        """The position of the one column that matches, if any does."""
        positions = self.matches(name, exactly)
        if len(positions) > 1:
            raise InputError(
                f"more than one column could be '{name}': "
                + " and ".join(f"'{self.titles[p]}' (column {p + 1})" for p in positions)
                + ". Rename or remove all but one"
            )
        return positions[0] if positions else None

    def require(self, names: Sequence[str]) -> list[int]:
        """The position of each name's column."""
        keys = Counter(map(loose, names))
        found = [self.find(name, keys[loose(name)] > 1) for name in names]
        if missing := [name for name, at in zip(names, found, strict=True) if at is None]:
            close = difflib.get_close_matches(missing[0], self.others(set(found)), 1)
            raise InputError(
                f"there is no column {quoted(missing)}"
                + (f" (did you mean '{close[0]}'?)" if close else "")
                + f". The columns are {quoted(self.others(()), 25)}"
            )
        return [at for at in found if at is not None]

    def expand(self, name: str, taken: Collection[int | None]) -> list[str]:
        """The titles that fit a name in which * stands for any text and ? for any character.

        A column with that very title comes before all others, and neither a derivative nor a
        standard deviation of another column ever fits.
        """
        if not is_wildcard(name) or self.matches(name):
            return [name]
        pattern = re.compile(re.escape(name).replace(r"\*", ".*").replace(r"\?", "."))
        titles = [title for title in self.others(taken) if pattern.fullmatch(title)]
        if found := [title for title in titles if not self._is_derived(title)]:
            return found
        raise InputError(f"no column fits '{name}'. The columns are {quoted(self.others(()), 25)}")

    def others(self, taken: Collection[int | None]) -> list[str]:
        """The titles of all columns but those at `taken`."""
        return [title for at, title in enumerate(self.titles) if title and at not in taken]

    def _is_derived(self, title: str) -> bool:
        if title.endswith(STD) and title.removesuffix(STD) in self._exact:
            return True
        parts = re.fullmatch(r"[d∂](.+)[/_][d∂](.+)", title)
        return bool(parts and self.matches(parts[1]) and self.matches(parts[2]))
