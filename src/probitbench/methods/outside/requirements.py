"""The programs that outside methods need, and whether they are installed."""

import re
import shutil
import subprocess
from functools import cache, partial
from importlib import metadata
from pathlib import Path

from probitbench.errors import NotInstalledError
from probitbench.methods.record import Requirement


def r_package(package: str) -> Requirement:
    return Requirement(
        name=f"R with {package}",
        remedy=f"On Debian: `apt-get install r-cran-{package.lower()}`. In R: `install.packages('{package}')`.",
        version=partial(_r_version, package),
    )


def python_packages(name: str, *distributions: str) -> Requirement:
    return Requirement(
        name=name,
        remedy=f"Run `make install-extras`, or `pip install {' '.join(distributions)}`.",
        version=partial(_python_versions, [each.partition("==")[0] for each in distributions]),
    )


@cache
def require(requirement: Requirement) -> str:
    """Return the program's version, or raise NotInstalledError. Only the first call looks, so later fits do not pay."""
    version = requirement.version()
    if version is None:
        raise NotInstalledError(f"{requirement.name} is not installed. {requirement.remedy}")
    return version


def _r_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    for library in _r_libraries():
        description = Path(library, package, "DESCRIPTION")
        if description.is_file() and (found := re.search(rb"^Version:\s*(\S+)", description.read_bytes(), re.M)):
            return found[1].decode().replace("-", ".")  # as R's packageVersion writes it
    return None


@cache
def _r_libraries() -> list[str]:
    """Return the folders in which R looks for packages. R is asked once, since each start delays the plan of a run."""
    ask = ["Rscript", "--default-packages=NULL", "-e", "writeLines(.libPaths())"]
    return subprocess.run(ask, capture_output=True, errors="replace", stdin=subprocess.DEVNULL).stdout.splitlines()


def _python_versions(distributions: list[str]) -> str | None:
    try:
        return ", ".join(f"{name} {metadata.version(name)}" for name in distributions)
    except metadata.PackageNotFoundError:
        return None
