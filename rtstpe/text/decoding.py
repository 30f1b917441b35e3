"""Text files as editors and spreadsheets save them."""

import codecs
import locale
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from rtstpe.errors import InputError, suggestion

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WESTERN = "cp1252"
_given_encoding: ContextVar[str | None] = ContextVar("encoding", default=None)


def legacy_encoding() -> str:
    """That of text which is not Unicode: the user's, else the system's, else Windows-1252."""
    if given := _given_encoding.get():
        return given
    try:
        system = codecs.lookup(locale.getencoding()).name
    except LookupError:
        return _WESTERN
    return _WESTERN if system in ("utf-8", "ascii") else system


@contextmanager
def reading_as(encoding: str | None) -> Iterator[None]:
    """Take text that is not Unicode for this encoding, in all files that are opened meanwhile."""
    try:
        name = encoding and codecs.lookup(encoding).name
        fits = not name or b"0,a".decode(name) == "0,a"
    except (LookupError, ValueError):
        fits = False
    if not fits:
        raise InputError(
            f"'{encoding}' is not a known code page. Use one such as cp1250, cp1251, gbk or "
            "shift_jis. UTF-8 and UTF-16 need no option."
        )
    token = _given_encoding.set(name)
    try:
        yield
    finally:
        _given_encoding.reset(token)


def read_bytes(path: Path, count: int) -> bytes:
    """The first ``count`` bytes of a file, or an `InputError` that says why there are none."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        with path.open("rb") as stream:
            return stream.read(count)
    except (FileNotFoundError, NotADirectoryError):
        hint = suggestion(path.name, (other.name for other in path.parent.glob("*")))
        raise InputError(f"There is no file {path}.{hint or ' Check the path.'}") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any "
            "program that has it open."
        ) from None


def encoding_of(start: bytes, *, is_whole: bool = False) -> str:
    """Detect an encoding from a file's first bytes: Unicode, or else `legacy_encoding`."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16, every second byte of ASCII is zero.
    even, odd, pairs = start[0::2].count(0), start[1::2].count(0), len(start) // 2
    if max(even, odd) > pairs / 2 and min(even, odd) < pairs / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start, final=is_whole)
    # Legacy text is rarely valid UTF-8 by chance, so a stray byte does not outvote real letters.
    stray = text.count("\N{REPLACEMENT CHARACTER}")
    letters = len(text) - len(text.encode("ascii", "ignore")) - stray
    # Double-byte code pages are the exception, so a stray byte does outvote them there.
    is_double_byte = len(b"\x88\xa1".decode(legacy_encoding(), "replace")) == 1
    limit = 0 if is_double_byte or _given_encoding.get() else letters
    return legacy_encoding() if stray > limit else "utf-8"


def file_encoding(path: Path) -> str:
    """The encoding in which `read_text` reads this file."""
    return encoding_of(read_bytes(path, MAX_TEXT_BYTES), is_whole=True)


def legacy_doubt(path: Path, encoding: str, texts: Iterable[str]) -> list[str]:
    """A warning if any of these texts depends on a guessed code page, which no file declares."""
    guessed = next((text for text in texts if not text.isascii()), None)
    if encoding != legacy_encoding() or _given_encoding.get() or guessed is None:
        return []
    page = encoding.replace("cp125", "Windows-125")
    return [
        f"{path.name} is not Unicode, and is read as {page}. If '{guessed[:40]}' looks wrong, save "
        "the file as UTF-8, or add its code page to the recording's path, as in ?encoding=cp1250."
    ]


def decode(content: bytes, path: Path, *, is_whole: bool) -> str:
    """A file's content, or the start of it, as text with plain line ends."""
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV or text.")
    text = content.decode(encoding_of(content, is_whole=is_whole), errors="replace")
    text = text.lstrip("\N{ZERO WIDTH NO-BREAK SPACE}").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} holds binary data, not text. Check that it is the right file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path | str) -> str:
    """A whole text file in UTF-8, UTF-16, UTF-32 or a code page, with any kind of line end."""
    path = Path(path)
    content = read_bytes(path, MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_TEXT_BYTES // 2**20} MB for such a file. "
            "Check that it is the right one."
        )
    return decode(content, path, is_whole=True)
