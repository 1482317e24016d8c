"""The one place where bytes become text, for every reader."""

import codecs
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.dicom import mistaken_for_text

T = TypeVar("T")
log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = {"cp1252": "Windows-1252", "cp932": "Shift-JIS"}
_WESTERN = re.compile(r"(?![ÂÃ][^À-ÿ])[À-ÿŒœŠšŽž°µ²³±§©®€–—‘’“”„…«»·¿¡ºª\xa0]{1,3}")
_JAPANESE = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]+")


def read_parsed(
    path: Path,
    parse: Callable[[str], T],
    *,
    evidence: Callable[[T], int] = lambda _: 0,
    essential: Callable[[T], object] = lambda parsed: parsed,
    limit: int = MAX_TEXT_BYTES,
) -> T:
    """Decode a file and return ``parse(text)``, with lines ending in a plain newline.

    Windows-1252 and Shift-JIS carry no mark, so both are tried. If they parse alike, either will do.
    Otherwise the one with more `evidence` wins (say, files that exist), then the one that reads like
    its language. If that does not settle it, the file is refused, unless what is `essential` of it
    is the same in both, which draws a warning. Text that is used but reads like neither
    language draws a warning, as it may be in a third encoding.
    """
    parsed, problems = {}, []
    texts = _decodings(path, _read_bytes(path, limit))
    for encoding, text in texts.items():
        try:
            parsed[encoding] = parse(text.replace("\r\n", "\n").replace("\r", "\n"))
        except InputError as error:
            problems.append(error)
    if not parsed:
        raise InputError(f"{path}: {problems[0]}") from None
    first, *others = parsed.values()
    if not parsed.keys() <= _LEGACY.keys() or others == [first]:
        return first
    rank = {name: (evidence(value), _reads_well(texts[name], name)) for name, value in parsed.items()}
    if others and rank["cp1252"] == rank["cp932"]:
        lines = zip(texts["cp1252"].splitlines(), texts["cp932"].splitlines(), strict=False)
        western, japanese = next((a[:60], b[:60]) for a, b in lines if a != b)
        doubt = (
            f"{path}: the encoding is ambiguous: {western!r} in Windows-1252, {japanese!r} in Shift-JIS. "
            "Save the file as UTF-8."
        )
        if essential(first) != essential(others[0]):
            raise InputError(doubt)
        log.warning("%s Until then, it is read as Windows-1252.", doubt)
        return first
    best = max(rank, key=rank.__getitem__)
    if used := [] if rank[best][1] else re.findall(r"\w*[^\x00-\x7f]+\w*", repr(parsed[best])):
        log.warning(
            "%s: read as %s, it says '%s'. If not so, save it as UTF-8.", path, _LEGACY[best], used[0]
        )
    return parsed[best]


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            if size <= limit:
                return file.read(size + 1)  # a device or a pipe has no size, and may have no end
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB. Is it the right file?")


def _decodings(path: Path, data: bytes) -> dict[str, str]:
    groups = [[encoding] for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not groups and b"\0" in data:
        groups = [["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]]
    for group in groups or [["utf-8"], list(_LEGACY)]:
        found = {}
        for encoding in group:
            try:
                text = data.decode(encoding)
            except UnicodeDecodeError:
                continue
            if "\0" not in text:
                found[encoding] = text.lstrip("\ufeff").rstrip("\x1a")
        if found:
            return found
    if problem := mistaken_for_text(path):
        raise InputError(f"{path}: {problem}")
    raise InputError(f"{path}: not text in UTF-8, UTF-16, Windows-1252 or Shift-JIS. Save it as UTF-8 text.")


def _reads_well(text: str, encoding: str) -> bool:
    runs = re.findall(r"[^\x00-\x7f]+", text)
    if encoding == "cp1252":
        return all(_WESTERN.fullmatch(run) for run in runs)
    # An accented letter and its neighbour decode as one rare kanji; common ones start below 0x99.
    common = all(any(letter.encode("cp932")[0] < 0x99 for letter in run) for run in runs)
    inside_word = re.search(r"[a-z][^\x00-\x7f](?![^\x00-\x7f])", text)
    return common and not inside_word and all(_JAPANESE.fullmatch(run) for run in runs)
