"""Text files in whatever encoding they were saved."""

import codecs
import re
import warnings
from pathlib import Path

from gpu_ctp._core.errors import InputError
from gpu_ctp._io.files import read_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]


def read_text(path: Path, encoding: str | None = None, siblings: tuple[Path, ...] = ()) -> str:
    """A byte-order mark wins over `encoding`. `siblings` must be read in the same code page."""
    raw = read_bytes(path)
    encoding = _marked_encoding(raw) or encoding or ("utf-8" if _is_utf8(raw) else None)
    if encoding is None:
        together = [
            content
            for other in sorted({path, *siblings})
            if not _is_utf8(content := read_bytes(other))
        ]
        encoding = _guess_code_page(b"\n".join(content[:20000] for content in together))
        warnings.warn(
            f"{path} is not UTF-8 and was read as {encoding}. If names look wrong, save it as "
            "UTF-8 or give --encoding",
            stacklevel=2,
        )
    try:
        return raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except LookupError:
        raise InputError(
            f"unknown encoding {encoding!r}: use one such as utf-8 or cp1252"
        ) from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not valid {encoding} text. Save it as UTF-8, or give --encoding"
        ) from None


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode(_marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(raw: bytes) -> str:
    """Detectors are unsure among Latin pages on short files, so only other scripts go to one."""
    if re.search(rb"[\x80-\xff]{4}", raw):
        from charset_normalizer import from_bytes

        words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", raw)))
        if match := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return match.encoding
    return "cp1252"
