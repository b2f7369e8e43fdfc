"""Tell a file's format from its first bytes, and take a compressed file out of its wrapping."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Any

from probitbench import limits
from probitbench.errors import InputError
from probitbench.files.table import some


class Format(Enum):
    """The value is what messages call it."""

    TEXT = "text"
    XLSX = "xlsx"
    PARQUET = "Parquet"
    FEATHER = "Feather"
    STATA = "Stata"
    SPSS = "SPSS"
    SPSS_PORTABLE = "SPSS portable"
    SAS = "SAS"
    SAS_TRANSPORT = "SAS transport"
    R = "R"


_SIGNATURES = {
    rb"PK\x03\x04": Format.XLSX,  # `unpack` has opened any other zip
    rb"PAR1(?![\w,;\t \r\n])": Format.PARQUET,
    rb"ARROW1\0": Format.FEATHER,
    rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01": Format.STATA,  # up to Stata 12: release, byte order, 1
    rb"\$FL[23]": Format.SPSS,
    rb".{40}ASCII SPSS PORT FILE": Format.SPSS_PORTABLE,
    rb"\0{12}\xc2\xea\x81\x60": Format.SAS,
    rb"HEADER RECORD\*{7}LIB": Format.SAS_TRANSPORT,
    rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": Format.R,
}
# A response, then index:value for each covariate that is not 0, and perhaps a comment.
_LIBSVM_ROW = rb"\s*+[-+]?[\d.]++(?:[ \t]++(?:qid|\d++):[-+.\deE]++)++[ \t]*+(?:#[^\r\n]*+)?(?:[\r\n]|\Z)"
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx, without a password",
    rb"\x80[\x02-\x05][\x95c}\](]": "a pickle, which could run code. Save it as Parquet or CSV",
    rb"\x89HDF": "HDF5. Save the table as Parquet or CSV",
    rb"\x93NUMPY": "a NumPy array, which has no column names. Save it as CSV, under a header",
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


def _zstandard(source: io.BytesIO) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(source, "zstd")


_COMPRESSIONS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": ("Zstandard", _zstandard),
}
_CHUNK_BYTES = 2**24
_HEAD_BYTES = 2**22  # a format shows within this many; two rows of a wide LIBSVM file are the longest sign


def format_of(content: bytes) -> Format:
    """A format that cannot be read is refused by its name."""
    head = content[:_HEAD_BYTES]
    for signature, found in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return found
    for signature, what in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"The file is {what}.")
    return Format.TEXT


def unpack(content: bytes) -> bytes:
    """What a compressed file, or a zip archive of one file, holds. Any other file is returned as it is."""
    for signature, (name, opener) in _COMPRESSIONS.items():
        if re.match(signature, content):
            with damaged(name), opener(io.BytesIO(content)) as stream:
                return read_within_limit(stream)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with damaged("xlsx or zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names:
            return content
        if "mimetype" in names:
            raise InputError("The file is an OpenDocument spreadsheet. Save it as xlsx or CSV.")
        if len(names) != 1:
            raise InputError(f"The zip archive holds {len(names)} files: {some(names)}. Unpack it, and name one.")
        return archive.read(names[0])


def read_within_limit(stream: Any) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        check_bytes(content.tell())
    return content.getvalue()


def check_bytes(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"The file holds {size:,} bytes or more; the limit is {limits.FILE_BYTES:,}. Keep only the columns needed."
        )


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Each library has errors of its own for a file that it cannot parse."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The file is not a readable {kind} file ({error}). Save it again, or as CSV.") from None
