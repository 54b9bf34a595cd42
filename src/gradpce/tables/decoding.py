"""From a user's file to its bytes, and from bytes to text."""

import codecs
import gzip
import os
import re
import unicodedata
import zlib
from collections.abc import Sequence

from gradpce.errors import InputError

MOST_BYTES = 200 * 10**6

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN = "cp1252"
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "iso8859_2", "iso8859_15"),
    *("mac_roman", "cp850", "cp437", "cp866", "koi8_r", "cp932", "gb18030", "cp949", "cp950"),
)
# Marks with no width, which arrive with pasted text and joined files, and DOS's end of file.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))


def read_bytes(path: str | os.PathLike[str], most: int = MOST_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    too_large = InputError(f"{path} holds more than {most / 1e6:.0f} MB, which is the limit")
    try:
        if os.path.getsize(path) > most:
            raise too_large
        with open(path, "rb") as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                content = gzip.GzipFile(fileobj=file).read(most + 1)
            else:
                content = file.read(most + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > most:
        raise too_large
    if not content.strip():
        raise InputError(f"{path} is empty")
    return content


def decode(content: bytes, path: str | os.PathLike[str]) -> str:
    """Text with plain newlines, from any Unicode encoding or a legacy code page."""
    return decode_as(content, path, None, ())[0]


def decode_as(
    content: bytes, path: str | os.PathLike[str], encoding: str | None, expected: Sequence[str]
) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed. A byte-order mark overrules `encoding`.

    Numbers read the same in every code page, and only names differ. So the guess is the one under
    which most of the `expected` names appear.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding and content.startswith(codecs.BOM_UTF8):
        marked = "utf-8"
    chosen, guess = marked or encoding or _wide_encoding(content), None
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding '{encoding}'. Try one such as cp1251") from None
    except UnicodeDecodeError as error:
        if encoding and not marked:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: this is not text in {encoding}") from None
        if chosen:
            raise InputError(f"{path} is damaged or cut short: {error}") from None
        text, guess = _legacy_text(content.removeprefix(codecs.BOM_UTF8), expected)
    if "\0" in text:
        # Fixed-width exports pad text with zero bytes. After a digit, they may stand for lost ones.
        text = re.sub(r"(?<=[^\W\d])\0+(?=[\s,;|\"])", "", text.rstrip("\0"))
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged: it has zero bytes in it")
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess


def check_guess(texts: Sequence[str], code_page: str, column: str) -> str | None:
    """Refuse text that a guessed code page plainly garbled, and remark on any that it may have."""
    foreign = [text for text in texts if not text.isascii()]
    if not foreign:
        return None
    advice = "Give its encoding, such as --encoding cp1250, cp1251, gbk, cp932 or cp949"
    # Western words have few accents in a row, and no stray signs among their letters.
    signs = r"[\ufffd]|[^\0-\x7f]{3}|[^\0-\x7f°µ²³]{2}(?![a-zA-Z])(?<![a-zA-Z]..)|[ƒ†‡ˆ‰¤¦¨¬¯¸]"
    if code_page == _WESTERN and (garbled := [t for t in foreign if re.search(signs, t)]):
        raise InputError(
            f"the file is not in UTF-8, and as Western European text the column '{column}' holds "
            f"'{garbled[0][:40]}'. {advice}"
        )
    return (
        f"the file is not in UTF-8, so the column '{column}' was read as {code_page}, as in "
        f"'{foreign[0][:40]}'. Is that wrong? {advice}"
    )


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without its mark: every other byte of digits and Latin letters is zero."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy_text(content: bytes, expected: Sequence[str]) -> tuple[str, str]:
    def decoded(part: bytes, code_page: str | None) -> str:
        if code_page:
            return part.decode(code_page, errors="replace")
        # Western European, or UTF-8 into which some of it was pasted.
        return re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
            part.decode(errors="surrogateescape"),
        )

    def names_found(code_page: str | None) -> int:
        text = unicodedata.normalize("NFKC", decoded(content[:100_000], code_page)).casefold()
        return sum(unicodedata.normalize("NFKC", name).casefold() in text for name in expected)

    expected = [name for name in expected if not name.isascii()]
    best = max([None, *_CODE_PAGES], key=names_found)
    return decoded(content, best), best or _WESTERN
