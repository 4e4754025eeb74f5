"""Bytes to text, for specs and tables alike, in the encodings that editors and spreadsheets save."""

import codecs
import re

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax.characters import quoted

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Without a mark, mostly Latin text shows its encoding by which bytes of every four are zero.
_ZERO_PATTERNS = {
    (1, 2, 3): "utf-32-le",
    (0, 1, 2): "utf-32-be",
    (1, 3): "utf-16-le",
    (0, 2): "utf-16-be",
}
DETECTION_BYTES = 4096  # this much of a file is enough to tell its encoding
_SAVE_AS_UTF8 = "Save it as plain text in UTF-8."


def detect_encoding(head: bytes) -> str:
    """The codec that a file's first bytes point to; UTF-8 if they point to none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    lanes = [head[lane:DETECTION_BYTES:4] for lane in range(4)]
    zero = tuple(number for number, lane in enumerate(lanes) if 2 * lane.count(0) > len(lane))
    return _ZERO_PATTERNS.get(zero, "utf-8")


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, without a byte-order mark and with line feeds for line ends."""
    text = tidy(_decode_as(raw, name, encoding or _likely_encoding(raw)))
    if "\0" in text:
        raise _fault("This is not a text file: it holds a zero byte.", name, text[: text.index("\0")])
    return text


def tidy(text: str) -> str:
    """`text` without a byte-order mark and with line feeds for line ends."""
    text = text.lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def code_page_doubt(raw: bytes) -> str | None:
    """A warning if `decode` takes the bytes for Windows-1252, which any other code page resembles."""
    if raw.isascii() or _likely_encoding(raw) != "cp1252":
        return None
    text = tidy(raw.decode("cp1252", "replace"))
    first = next(re.finditer(r"[^\x00-\x7f]", text)).start()
    line = text.count("\n", 0, first) + 1
    word = next(re.finditer(r"(?:\w|[^\x00-\x7f])+", text[first : first + 30]))[0]
    return (
        f"The spec is not in UTF-8, and was read as Windows-1252, which gives {quoted(word)} on line {line}. "
        "If that is not what you wrote, save it in UTF-8."
    )


def _likely_encoding(raw: bytes) -> str:
    encoding = detect_encoding(raw)
    if encoding == "utf-8" and not raw.isascii():
        try:
            raw.decode(encoding)
        except UnicodeDecodeError:
            return encoding if _is_damaged_utf8(raw) else "cp1252"
    return encoding


def _is_damaged_utf8(raw: bytes) -> bool:
    """Whether it has as many sound UTF-8 characters as bad bytes. A code page makes one only by chance."""
    text = raw.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= 2 * text.count("\ufffd")


def _decode_as(raw: bytes, name: str, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        message = (
            f"The byte 0x{error.object[error.start]:02X} is not text in {encoding.removesuffix('-sig')}."
        )
        raise _fault(message, name, tidy(error.object[: error.start].decode(encoding, "replace"))) from None
    except (LookupError, ValueError):
        hint = 'Encodings have names such as "utf-8", "utf-16" and "cp1252".'
        raise SpecError(f"Unknown encoding {encoding!r}.", hint=hint, file=name) from None


def _fault(message: str, name: str, before: str) -> SpecError:
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return SpecError(message, hint=_SAVE_AS_UTF8, file=name, line=line, column=column)
