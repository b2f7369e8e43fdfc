"""Write the finished run in the working folder as a pack. A pack holds data and no code, and no local path."""

import gzip
import json
import re
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from probitbench.benchmark.records import packs, paths
from probitbench.benchmark.records.baseline import Baseline
from probitbench.benchmark.records.pack_checks import CONTROL_CHARACTERS
from probitbench.benchmark.records.packs import MANIFEST, RECORDS, Manifest, Pack, SharedSampler
from probitbench.benchmark.records.store import WORK_FORMAT_VERSION, State, plain, read_record, state_of
from probitbench.errors import InputError
from probitbench.storage import inert, is_our_table, read_json, read_table, together, write_json, write_text

# The folders of a path that starts at the root, at a home folder or above the working folder.
_FOLDERS = re.compile(r"""(?<![\w.:/)\]`])(?:~|\.\.)?/(?:[^/\s'"`]+(?: [^/\s'"`]+){0,2}/)*(?=[\w.-]+)""")
_NOT_SHARED = "(not shared)"
_FREE_TEXT = ("reason", "notes", "sweep_values", "label")  # the columns that could hold a path


def publish(target: Path, author: str, *, with_samplers: bool = True) -> tuple[Baseline, Manifest]:
    """Write the run's pack into `target`, and return its records and its manifest.

    It holds the results of all the run's built-in methods, whether measured or reused, so that it can take the place of
    the packs that the run reused. Unless `with_samplers` is false, it also holds those of the user's own samplers.
    """
    if state_of(paths.TABLES) is not State.CURRENT:
        raise InputError("This folder holds no finished run, or its tables have changed since. Run `snakemake` first.")
    run: Baseline = read_record(paths.TABLES, Baseline).record
    baseline = _with_reused(run if with_samplers else replace(run, contributed={}))
    with together(target, _earlier_pack(target)) as staged:
        (staged / paths.RESULTS).mkdir()
        for name in baseline.files:
            _copy_table(Path(name), staged / name, author)
        manifest = write_pack(staged, baseline, author, _samplers(baseline, staged))
    return baseline, manifest


def write_pack(
    folder: Path, baseline: Baseline, author: str, samplers: list[SharedSampler], made: datetime | None = None
) -> Manifest:
    """Write the records and the manifest into a folder that already holds the tables, and check the whole."""
    content = {"format_version": WORK_FORMAT_VERSION, "record": _cleaned(plain(Baseline, baseline))}
    (folder / RECORDS).write_bytes(gzip.compress(json.dumps(content, separators=(",", ":")).encode(), mtime=0))
    # An author's machine is the one that ran their samplers, since the other results may be reused ones.
    environments = [each.environment for rows in baseline.contributed.values() for each in rows.values()]
    if not environments:
        environments = [each.environment for each in baseline.rows.values()]
        environments += [each.environment for each in baseline.studies.values()]
    manifest = Manifest(
        author=_line(author),
        made=made or datetime.now(UTC),
        machines=sorted({_line(f"{each['processor']}, {each['system']}") for each in environments}),
        score=baseline.score or "unknown",
        samplers=samplers,
        checksums={name: packs.checksum(folder / name) for name in (RECORDS, *baseline.files)},
    )
    write_text(folder / MANIFEST, manifest.model_dump_json(indent=1) + "\n")
    Pack(folder).check()
    return manifest


def _with_reused(run: Baseline) -> Baseline:
    baseline = replace(run, reused={})
    for key, folder in run.reused.items():
        pack = packs.open_pack(folder)
        if key in pack.part("rows"):
            baseline.rows[key] = pack.row(key)
        elif key in pack.part("studies"):
            baseline.studies[key] = pack.study(key)
        else:
            raise InputError(f"The pack in {folder} has changed since this run used it. Run `snakemake` first.")
    return baseline


def _samplers(baseline: Baseline, folder: Path) -> list[SharedSampler]:
    methods = read_table(folder / paths.RESULTS / "methods.csv").to_dict("records")
    return [
        SharedSampler(
            name=row["method"],
            label=_line(row["label"]) or row["method"],
            sweep=row["sweep"] or None,
            sweep_values=json.loads(row["sweep_values"] or "{}"),
        )
        for row in methods
        if row["method"] in baseline.contributed
    ]


def _copy_table(source: Path, target: Path, author: str) -> None:
    """Copy a file of results/ without its local paths, and mark the author's samplers in methods.csv."""
    if source.suffix == ".json":
        provenance = read_json(source)
        write_json(target, provenance | {"config": _shared_config(provenance["config"])}, indent=1)
        return
    table = pd.read_csv(source, dtype=str, keep_default_na=False)
    shared = table.assign(**{name: table[name].map(_clean_text) for name in _FREE_TEXT if name in table})
    if "contributed_by" in shared:
        shared.loc[shared["own"] == "True", "contributed_by"] = inert(_line(author))
    if shared.equals(table):
        shutil.copyfile(source, target)
    else:
        write_text(target, shared.to_csv(index=False, lineterminator="\n"))


def _shared_config(config: dict[str, Any]) -> Any:
    """Return a run's config without the places of the author's code, data and other packs."""

    def entry(given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: _NOT_SHARED if key in ("function", "command", "watch") else each for key, each in given.items()}

    def section(given: dict[str, Any]) -> dict[str, Any]:
        shared = dict(given)
        if methods := given.get("methods"):
            shared["methods"] = list(map(entry, methods if isinstance(methods, list) else [methods]))
        if given.get("file"):
            shared["file"] = Path(str(given["file"])).name
        return shared

    shared = section({key: value for key, value in config.items() if key != "baselines"})
    return _cleaned(shared | {"scenarios": list(map(section, config["scenarios"]))})


def _cleaned(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: value if key == "formula" and _is_plain(value) else _cleaned(value) for key, value in data.items()}
    if isinstance(data, list):
        return list(map(_cleaned, data))
    return _clean_text(data) if isinstance(data, str) else data


def _is_plain(value: Any) -> bool:
    return not CONTROL_CHARACTERS.search(str(value))


def _clean_text(text: str) -> str:
    """Return the text without control characters, and with only the last part of each path, as in an error message."""
    text = CONTROL_CHARACTERS.sub(" ", text)
    return _FOLDERS.sub("", text) if "/" in text else text


def _line(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())[: packs.LONGEST_TEXT]


def _earlier_pack(target: Path) -> list[str]:
    """List the files of the pack in `target`. If a run has been made there, the tables are that run's."""
    try:
        listed = Pack(target.resolve()).records.files
    except InputError:
        return []
    tables = [] if (target / paths.TABLES).exists() else [f"{paths.RESULTS}/{Path(name).name}" for name in listed]
    return [RECORDS, MANIFEST, *(name for name in tables if is_our_table(target / name))]
