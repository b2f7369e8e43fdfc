"""Read a file's bytes, decompress them, and recognise the format from the first bytes."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Any

import pyarrow

from probitbench import limits
from probitbench.errors import InputError, nearest
from probitbench.files.table import some


class Format(Enum):
    """A format that holds a table. Each has a name for messages, and a pattern that its first bytes match."""

    XLSX = "xlsx", rb"PK\x03\x04"  # `read_file` has unpacked any other zip archive
    PARQUET = "Parquet", rb"PAR1(?![\w,;\t \r\n])"
    FEATHER = "Feather", rb"ARROW1\0"
    STATA = "Stata", rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01"  # up to Stata 12: release, byte order, 1
    SPSS = "SPSS", rb"\$FL[23]"
    SPSS_PORTABLE = "SPSS portable", rb".{40}ASCII SPSS PORT FILE"
    SAS = "SAS", rb"\0{12}\xc2\xea\x81\x60"
    SAS_TRANSPORT = "SAS transport", rb"HEADER RECORD\*{7}LIB"
    R = "R", rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n"
    TEXT = "text", rb""  # matches anything, so it comes last

    def __init__(self, label: str, signature: bytes) -> None:
        self.label = label
        self.signature = signature


NUMPY = rb"\x93NUMPY|PK\x03\x04[\0-\xff]{26}[^\0]{1,255}?\.npy"  # an .npz file is a zip archive of .npy files
HDF5 = rb"\x89HDF"  # netCDF 4 is stored as HDF5
# A row of a LIBSVM file has a response, then index:value for each covariate that is not 0, and perhaps a comment.
_LIBSVM_ROW = rb"\s*+[-+]?[\d.]++(?:[ \t]++(?:qid|\d++):[-+.\deE]++)++[ \t]*+(?:#[^\r\n]*+)?(?:[\r\n]|\Z)"
# Each text says what the file is and then, after a full stop, what to do about it.
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx, without a password",
    rb"\x80[\x02-\x05][\x95c}\](]": "a pickle, which could run code. Save it as Parquet or CSV",
    HDF5: "HDF5. Save the table as Parquet or CSV",
    NUMPY: "a NumPy array, which has no column names. Save it as CSV, under a header",
    rb"MATLAB \d": "a MATLAB file. Save the table as CSV, with writetable",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save it as sas7bdat or CSV",
    rb".{257}ustar[ \0]": "a tar archive. Unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it first",
    rb"%PDF-": "a PDF. Save the table as CSV",
    rb'\s*+\[?\s*+\{\s*+"[^"]*+"\s*+:': "JSON. Save the table as CSV or Parquet",
    rb"(?:\xef\xbb\xbf)?(?:\s*+%[^\r\n]*+)*+\s*+(?i:@relation)\s": (
        "Weka's ARFF. Save it as CSV, from Weka or by way of scipy.io.arff.loadarff"
    ),
    rb"(?:\s*+#[^\r\n]*+|\s*+[-+]?\d++(?=[ \t]*+[\r\n]))*+(?:%b){2}" % _LIBSVM_ROW: (
        "in LIBSVM's sparse format, which has no column names. Read it with sklearn.datasets.load_svmlight_file, "
        "and give the arrays to pb.fit or save them as CSV"
    ),
}
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": ("Zstandard", lambda source: pyarrow.CompressedInputStream(source, "zstd")),
}
_CHUNK_BYTES = 2**24
_HEAD_BYTES = 2**22  # enough to recognise any format; the longest pattern is two rows of a wide LIBSVM file


def format_of(content: bytes, remedy: str | None = None) -> Format:
    """Return the format of a file. One that is not supported is refused, with `remedy` in place of the usual advice."""
    head = content[:_HEAD_BYTES]
    for signature, text in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            what, _, usual_remedy = f"{text}.".partition(". ")
            raise InputError(f"The file is {what}. {remedy or usual_remedy}")
    return next(kind for kind in Format if re.match(kind.signature, head, re.DOTALL))


def _check_data_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"The file holds {size:,} bytes or more; the limit is {limits.FILE_BYTES:,}. Keep only the columns needed."
        )


def read_file(path: Path, check_size: Callable[[int], None] = _check_data_size) -> bytes:
    """Return the bytes of a file, after unpacking it if it is compressed or is a zip archive of one file.

    `check_size` raises an error for too many bytes. It is called as the file is read, so that a small file that
    unpacks to a huge one cannot fill the memory.
    """
    try:
        check_size(path.stat().st_size)
        content = _read_stream(path.open("rb"), check_size)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*") if each.is_file()]
        raise InputError(f"There is no file {str(path)!r}. {nearest(path.name, beside)}") from None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Give the path of a readable file.") from None
    for signature, (name, opener) in _COMPRESSIONS.items():
        if re.match(signature, content):
            with parsing(name):
                return _read_stream(opener(io.BytesIO(content)), check_size)
    if not re.match(Format.XLSX.signature, content):
        return content
    with parsing("xlsx, npz or zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names or re.match(NUMPY, content):
            return content
        if "mimetype" in names:
            raise InputError("The file is an OpenDocument spreadsheet. Save it as CSV.")
        if len(names) != 1:
            raise InputError(f"The zip archive holds {len(names)} files: {some(names)}. Unpack it, and name one.")
        return archive.read(names[0])


def _read_stream(stream: Any, check_size: Callable[[int], None]) -> bytes:
    content = io.BytesIO()
    with stream:
        while chunk := stream.read(_CHUNK_BYTES):
            check_size(content.tell() + len(chunk))
            content.write(chunk)
    return content.getvalue()


@contextmanager
def parsing(kind: str, remedy: str = "It may be damaged. Save it again, or save it as CSV.") -> Iterator[None]:
    """Silence a library's warnings while it parses a file of this kind, and turn its errors into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries share no class of errors
        raise InputError(f"The file is not a readable {kind} file ({str(error).strip()}). {remedy}") from None
