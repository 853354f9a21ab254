"""From a file to its bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from odebias import _limits
from odebias._errors import Problem, UserError
from odebias._tables.cells import listed, plain
from odebias._tables.table import Notes, Request

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "euc_jp", "koi8_r", "iso8859_2", "mac_roman", "cp850", "cp866"),
)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    "a web page or XML": rb"\s*<(?i:!doctype|html|\?xml|table)",
    "JSON": rb'\s*(\[\s*[\[{]|\{\s*")',
    "a PDF": rb"%PDF",
    "a Parquet file": rb"PAR1",
    "a Git LFS pointer": rb"version https://git-lfs",
}
EXPORT = "Give a CSV, TSV, xlsx, xls or ods file. If it was downloaded, fetch the raw file and not its page."


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        with path.open("rb") as stream:
            content = _limited(stream, path)
    except (OSError, ValueError) as error:
        message = f"the data file cannot be opened: {getattr(error, 'strerror', None) or error}."
        raise UserError(Problem(message, "A path in a study is relative to the study file.", str(path))) from None
    try:
        return _unpacked(content, path)
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise UserError(Problem(f"the file cannot be unpacked ({error}).", "Download it again.", str(path))) from None


def is_workbook(content: bytes) -> bool:
    """For content that `read_bytes` gave, in which any other zip archive is already unpacked."""
    return content.startswith((_OLD_WORKBOOK, _ZIP))


def _limited(stream: io.BufferedIOBase, path: Path) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 20):
        content.write(block)
        _check_size(content.tell(), path)
    return content.getvalue()


def _check_size(size: int, path: Path) -> None:
    if size > _limits.DATA_FILE_BYTES:
        message = f"the data are larger than the limit of {_limits.DATA_FILE_BYTES:,} bytes, unpacked."
        raise UserError(Problem(message, "Save only the rows and columns that the study needs.", str(path)))


def _unpacked(content: bytes, path: Path) -> bytes:
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if content.startswith(magic):
            with module.open(io.BytesIO(content)) as stream:
                content = _limited(stream, path)
    if not content.startswith(_ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), path)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return content
        if len(names) != 1:
            message = f"the archive holds {len(names)} files: {listed(names)}."
            raise UserError(Problem(message, "Unpack it, and name the table.", str(path)))
        return archive.read(names[0])


def decode(content: bytes, file: str, request: Request, notes: Notes) -> str:
    """The text of a file that is no workbook."""
    for kind, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, content[:200].removeprefix(codecs.BOM_UTF8)):
            raise UserError(Problem(f"this is {kind}, not a table.", EXPORT, file))
    text, notes.understood["encoding"] = _decode(content, file, request)
    # Fixed-width exports pad with NUL, DOS ends a file with Ctrl-Z, and joined files carry several marks.
    text = text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:10_000])) > 2 + len(text[:10_000]) // 100:
        raise UserError(Problem("this is neither text nor a workbook.", EXPORT, file))
    return text


def _decode(content: bytes, file: str, request: Request) -> tuple[str, str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace"), f"{encoding.upper()}, with a byte-order mark"
    marked = content.startswith(codecs.BOM_UTF8)
    if request.data.encoding and not marked:
        return _decode_as(content, request.data.encoding, file, request), f"{request.data.encoding}, as the study says"
    odd, even = content[1:2000:2].count(0), content[:2000:2].count(0)
    if max(odd, even) > len(content[:2000]) / 5 and min(odd, even) < max(odd, even) / 4:
        return content.decode("utf-16-le" if odd > even else "utf-16-be", "replace"), "UTF-16"
    try:
        return content.decode(), "UTF-8, with a byte-order mark" if marked else "UTF-8"
    except UnicodeDecodeError:
        text = content.decode(errors="surrogateescape")
    foreign = "".join(re.findall(r"[^\0-\x7f]+", text[:5_000_000]))
    if marked or len(re.findall("[\udc80-\udcff]", foreign)) < len(foreign) / 4:
        stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return text.translate(stray), "UTF-8, with stray bytes read as cp1252"
    encoding = _code_page(content, request)
    return content.decode(encoding, "replace"), f"{encoding}, a guess; set 'encoding' if names look wrong"


def _decode_as(content: bytes, encoding: str, file: str, request: Request) -> str:
    try:
        return content.decode(encoding).encode(errors="replace").decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        message = f"line {line} of {file} is not in the encoding '{encoding}'."
    except (LookupError, ValueError):
        message = f"there is no encoding '{encoding}'."
    raise request.error("encoding", message, "Remove 'encoding', or name another, such as utf-8, cp1252 or gbk.")


def _code_page(content: bytes, request: Request) -> str:
    """The code page in which the study's own words appear, or else the one whose letters look most like language."""
    lines = (line[:2000] for line in content.splitlines() if not line.isascii())
    fields = dict.fromkeys(part for line in lines for part in re.split(rb"[,;\t]", line) if not part.isascii())
    sample = b"\n".join(fields)[:200_000]
    words = [*request.names, *(value for values in request.data.where.values() for value in values)]
    if foreign := [plain(word) for word in words if not word.isascii()]:
        texts = {page: plain(sample.decode(page, "replace")) for page in _CODE_PAGES}
        found = {page: sum(word in text for word in foreign) for page, text in texts.items()}
        if max(found.values()):
            return max(found, key=found.__getitem__)
    # Western words have a few accents among plain letters. Detectors often take so few for another language.
    western = sample.decode("cp1252", "replace")
    if not re.search(r"\ufffd|[^\0-\x7f\xa0]{3}|[a-z][À-Þ¡-©¯-¹¼-¿‚-„†-‰ŠŽŸ][a-z]", western):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
