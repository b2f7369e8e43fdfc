"""Take draws out of a file that R wrote: a data frame, a matrix, an array, a list, or a class of coda or posterior."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from probitbench.draws.draws_table import check_file_arrays, check_file_size
from probitbench.errors import InputError

_REMEDY = (
    "Save the draws rather than the fit: saveRDS(posterior::as_draws_df(fit), file) for brms, rstan and rstanarm, "
    "or the result of coda.samples for JAGS."
)


def draws_in_r_file(content: bytes) -> Any:
    """The object in an .rds file, or those of a workspace by name, as pandas, xarray or plain containers."""
    import rdata

    sequences = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        sequences[kind] = _within_limit(sequences[kind])
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "rvar": lambda _, attributes: _without_padding(attributes["draws"]),
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # of each class that is read as the array or list that it is
            extension = ".rda" if content.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences, extension=extension)
            stored = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # rdata has no error class of its own
        raise InputError(f"It holds an object that only R can read, or is damaged ({error}). {_REMEDY}") from None
    check_file_arrays(_shapes(stored))
    return _chain_by_chain(stored)


def _within_limit(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """R stores a sequence such as 1:1e9 in a few bytes, so its length is checked before it is expanded."""

    def checked(state: Any) -> Any:
        check_file_size(rows=int(state.value[0]))
        return expand(state)

    return checked


def _without_padding(draws: Any) -> Any:
    """The draws of one of posterior's random variables, which gives a scalar an axis of length 1."""
    return draws[:, 0] if draws.shape[1:] == (1,) else draws


def _shapes(stored: Any) -> Iterator[tuple[int, ...]]:
    if isinstance(stored, Mapping | list):
        for member in stored.values() if isinstance(stored, Mapping) else stored:
            yield from _shapes(member)
    elif hasattr(stored, "shape"):
        yield stored.shape


def _chain_by_chain(stored: Any) -> Any:
    """R's arrays are iterations x chains x variables. Put chains first, so that each one's draws stay together."""
    if isinstance(stored, dict):
        return {name: _chain_by_chain(member) for name, member in stored.items()}
    chains = [axis for axis in getattr(stored, "dims", ()) if axis in ("chain", "chains")]
    return stored.transpose(*chains, ...) if chains else stored
