"""Read a pack, which is a folder with the records and the tables of one run. docs/baseline.md describes its files.

A pack from outside the package is untrusted. It is read as JSON and CSV only, within limits on its size, and is checked
as a whole before any of it is used. No name in it is ever used as a path.
"""

import gzip
import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from probitbench.benchmark.config.fields import Name
from probitbench.benchmark.records import legacy, paths
from probitbench.benchmark.records.baseline import Baseline, RowRecord, ScenarioRecord, StudyRecord
from probitbench.benchmark.records.digests import digest, file_digest
from probitbench.benchmark.records.pack_checks import check_records, check_text
from probitbench.benchmark.records.store import WORK_FORMAT_VERSION, typed
from probitbench.errors import InputError
from probitbench.storage import FORMAT_VERSION, check_version

SHIPPED = Path(__file__).parents[2] / "baseline"  # it has a folder for each of the package's packs
MANIFEST = "pack.json"
RECORDS = "records.json.gz"
MOST_BYTES = 100_000_000  # of the unpacked records, and of all the tables together
LONGEST_TEXT = 200  # of a label or an author's name

_MOST_MANIFEST_BYTES = 1_000_000
_MOST_VALUES = 10_000_000  # in the records, since a small value takes far more memory than text


def _one_line(text: str) -> str:
    if not text.isprintable() or not text.strip():
        raise ValueError("it must be one line of printable text")
    return text


Line = Annotated[str, Field(max_length=LONGEST_TEXT), AfterValidator(_one_line)]


class SharedSampler(BaseModel):
    """This describes one of the author's own samplers, whose results a pack holds."""

    model_config = ConfigDict(frozen=True)

    name: Name
    label: Line
    sweep: Name | None = None
    sweep_values: dict[str, Any] = {}


class Manifest(BaseModel):
    """This is a pack's pack.json, which says who made the pack, when, and on what machine."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    author: Line
    made: AwareDatetime
    machines: list[Line]
    score: Line  # a digest of the code that scored its results
    samplers: list[SharedSampler] = []
    checksums: dict[str, str]  # of its other files


class Pack:
    """This reads one pack. The package's own packs are checked by its tests, so they are read only as far as needed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.name = folder.name
        self.is_shipped = folder.parent == SHIPPED.resolve()
        with self.refusing(MANIFEST):
            # A baseline of an earlier release has no manifest.
            self.manifest = self._read_manifest() if (folder / MANIFEST).exists() else None

    @property
    def samplers(self) -> list[SharedSampler]:
        return self.manifest.samplers if self.manifest else []

    @property
    def author(self) -> str:
        return self.manifest.author if self.manifest else ""

    @property
    def made(self) -> float:
        return self.manifest.made.timestamp() if self.manifest else 0.0

    @property
    def stamp(self) -> str:
        """Return a digest that changes when the pack does."""
        return _stamp(self.folder)

    @cached_property
    def records(self) -> Baseline:
        with self.refusing(RECORDS):
            baseline: Baseline = typed(Baseline, self._plain)
        return baseline

    def part(self, name: str) -> dict[str, Any]:
        """Return a field of the records as plain data, which is far quicker than `records` and enough for look-ups."""
        found: dict[str, Any] = self._plain.get(name, {})
        return found

    def row(self, key: str, sampler: str | None = None) -> RowRecord:
        """Return the record of a built-in method's result, or of one of the pack's own samplers."""
        rows = self.part("rows") if sampler is None else self.part("contributed")[sampler]
        record: RowRecord = typed(RowRecord, rows[key])
        return record

    def scenario(self, key: str) -> ScenarioRecord:
        record: ScenarioRecord = typed(ScenarioRecord, self.part("scenarios")[key])
        return record

    def study(self, key: str) -> StudyRecord:
        record: StudyRecord = typed(StudyRecord, self.part("studies")[key])
        return record

    def check(self) -> None:
        """Refuse the pack if it is damaged, inconsistent or too large."""
        self._check_files()
        records = self.records
        with self.refusing(RECORDS):
            check_text(self._plain)
            check_records(records)
        with self.refusing(MANIFEST):
            if sorted(each.name for each in self.samplers) != sorted(records.contributed):
                raise ValueError("its samplers are not those of the records")

    @contextmanager
    def refusing(self, file: str) -> Iterator[None]:
        """Turn whatever goes wrong in reading one of the pack's files into a refusal of one line."""
        try:
            yield
        except InputError:
            raise
        except (
            *(OSError, EOFError, zlib.error, RecursionError),
            *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError),
        ) as error:
            cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            if isinstance(error, ValidationError):
                cause = f"{'.'.join(map(str, error.errors()[0]['loc'])):.80}: {cause}"
            cause = "".join(each if each.isprintable() else " " for each in cause[:200])
            remedy = "Reinstall probitbench." if self.is_shipped else "Get a new copy, or publish it again."
            raise InputError(f"{self.folder / file} is damaged or too large ({cause}). {remedy}") from None

    def _read_manifest(self) -> Manifest:
        content = json.loads(_bytes_of(self.folder / MANIFEST, _MOST_MANIFEST_BYTES))
        check_version(int(content["format_version"]), self.folder / MANIFEST)
        check_text(content)
        return Manifest.model_validate(content)

    @cached_property
    def _plain(self) -> dict[str, Any]:
        with self.refusing(RECORDS):
            with gzip.open(_ordinary(self.folder / RECORDS, MOST_BYTES)) as file:
                text = file.read(MOST_BYTES + 1)
            if len(text) > MOST_BYTES or text.count(b",") > _MOST_VALUES:
                raise ValueError(f"the limit is {MOST_BYTES:,} bytes and {_MOST_VALUES:,} values, once unpacked")
            content = json.loads(text)
            check_version(int(content["format_version"]), self.folder / RECORDS, WORK_FORMAT_VERSION)
            return dict(legacy.upgraded(content["record"], content["format_version"]))

    def _check_files(self) -> None:
        tables = [path for ending in ("csv", "json") for path in self.folder.glob(f"{paths.RESULTS}/*.{ending}")]
        with self.refusing(paths.RESULTS):
            if sum(_ordinary(path, MOST_BYTES).stat().st_size for path in tables) > MOST_BYTES:
                raise ValueError(f"the limit is {MOST_BYTES:,} bytes")
        found = {path.relative_to(self.folder).as_posix(): path for path in (self.folder / RECORDS, *tables)}
        if self.manifest is None:
            return
        with self.refusing(MANIFEST):
            if absent := self.manifest.checksums.keys() - found.keys():
                raise ValueError(f"it lists {min(absent)!r}, which the pack lacks")
        for name, path in found.items():
            if name == RECORDS or name in self.manifest.checksums:
                with self.refusing(name):
                    if checksum(path) != self.manifest.checksums.get(name):
                        raise ValueError(f"it is not the file that {MANIFEST} describes")


def open_pack(folder: str | Path) -> Pack:
    """Return the pack in a folder. One from outside the package is checked first."""
    folder = Path(folder).resolve()
    try:
        if not (folder / RECORDS).is_file():
            raise InputError(f"There is no pack in {folder}. Give a folder that `probitbench publish --out` wrote.")
        stamp = _stamp(folder)
    except OSError as error:
        raise InputError(f"Cannot read the pack in {folder}: {error.strerror}. Check its permissions.") from None
    return _opened(folder, stamp)


@cache
def _opened(folder: Path, _version: str) -> Pack:
    pack = Pack(folder)
    if not pack.is_shipped:
        pack.check()
    return pack


def _stamp(folder: Path) -> str:
    files = [folder / MANIFEST, folder / RECORDS, *sorted(folder.glob(f"{paths.RESULTS}/*"))]
    return digest([file_digest(path) for path in files if path.is_file() and path.stat().st_size <= MOST_BYTES])


def checksum(path: Path) -> str:
    """Return the checksum of a pack's file. It ignores the kind of line ending in a table, which git may change."""
    content = _bytes_of(path, MOST_BYTES)
    return hashlib.sha256(content if path.name == RECORDS else content.replace(b"\r\n", b"\n")).hexdigest()


def _bytes_of(path: Path, most: int) -> bytes:
    return _ordinary(path, most).read_bytes()


def _ordinary(path: Path, most: int) -> Path:
    """Return the path, unless it is too large, or is no ordinary file and so might never end."""
    if not path.is_file():
        raise ValueError(f"{path.name} is not an ordinary file")
    if path.stat().st_size > most:
        raise ValueError(f"the limit is {most:,} bytes")
    return path
