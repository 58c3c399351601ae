"""Find the encoding of a text file."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
]
SAMPLE = 1_000_000  # bytes


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def checked(content: bytes, encoding: str) -> str:
    try:
        if not _decodes(content, encoding):
            raise ValueError(f"The file is not valid {encoding}. Save it again, or give another encoding=.")
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is unknown. Try utf-8, utf-16 or cp1252.") from error
    return encoding


def possible_encodings(content: bytes) -> tuple[list[str], bool]:
    """Return encodings from the likeliest, and whether the first is beyond doubt."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [checked(content, encoding)], True
    head = content[:4000]
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) >= len(head) / 5 and min(even, odd) <= len(head) / 20:
            return [checked(content, "utf-16-le" if odd > even else "utf-16-be")], True
        if re.search(rb"[\x01-\x08\x0e-\x19]", head):  # zeros alone may be the filling of a fixed width
            raise ValueError("The file is not text, nor a format that can be read. Save it as CSV.")
    if content.isascii() or _decodes(content, "utf-8"):
        return ["utf-8"], True
    if re.search(rb"\xc3[\xa0-\xbf][a-z]", content[:SAMPLE]):
        raise ValueError(
            "The file mixes UTF-8 with another encoding. Save it again as UTF-8, or give encoding=."
        )
    guesses = []
    # Detection is shaky on a few accented letters, but sound on whole words in another script.
    if re.search(rb"[\x80-\xff]{4}", content[:SAMPLE]):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", content[:SAMPLE])[:2000])
        guesses = [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)][:1]
    return [encoding for encoding in guesses + _CODE_PAGES if _decodes(content, encoding)], False
