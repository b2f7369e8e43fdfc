"""The programs that outside methods need, and whether they are installed."""

import shutil
import subprocess
from functools import cache, partial
from importlib import metadata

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
    ask = ["Rscript", "--default-packages=utils", "-e", f"cat(format(packageVersion('{package}')))"]
    done = subprocess.run(ask, capture_output=True, errors="replace", stdin=subprocess.DEVNULL)
    return None if done.returncode else done.stdout.strip()


def _python_versions(distributions: list[str]) -> str | None:
    try:
        return ", ".join(f"{name} {metadata.version(name)}" for name in distributions)
    except metadata.PackageNotFoundError:
        return None
