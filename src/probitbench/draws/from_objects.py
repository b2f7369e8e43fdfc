"""Lay out any Python container of draws as a table, with all the labels that it has."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from probitbench.draws.column_roles import is_warm_up_mark, is_weight
from probitbench.draws.draws_table import DrawsTable, make_table, with_weights
from probitbench.draws.names import plain, shortlist
from probitbench.errors import InputError
from probitbench.fits.estimate import Estimate
from probitbench.fits.result import Result
from probitbench.model.arrays import Array

EMCEE_NOTE = "emcee marks no warm-up, so every step was scored. To leave some out, give get_chain(discard=...)."
_SAMPLE_AXES = ("chain", "draw", "sample", "iteration", "iter", "step", "walker", "particle")
_WHOLE_TABLES = ("draws", "samples", "chain")  # keys under which a mapping holds a matrix of all the coefficients


def table_of(given: Any, names: Sequence[str]) -> DrawsTable:
    """The table of one run. Containers are told by what they can do, so that their packages need not be installed."""
    if isinstance(given, Result | Estimate):
        return _of_fit(given, names)
    if isinstance(given, pd.DataFrame | pd.Series):
        return _of_frame(pd.DataFrame(given))
    if hasattr(given, "posterior"):  # ArviZ's InferenceData, or xarray's DataTree
        return table_of_groups({group: given[group] for group in given}, names)
    if hasattr(given, "data_vars"):
        return _of_dataset(given)
    if hasattr(given, "dims"):
        return _of_data_array(given)
    if hasattr(given, "to_pandas"):  # Arrow, Polars
        return table_of(given.to_pandas(), names)
    if hasattr(given, "get_samples"):  # NumPyro's MCMC
        return table_of(given.get_samples(), names)
    if hasattr(given, "get_chain"):  # emcee's sampler or backend
        return table_of(given.get_chain(), names).noting(EMCEE_NOTE)
    if isinstance(given, Mapping):
        return _of_mapping(given, names)
    if isinstance(given, list | tuple) and given:
        if all(is_one_draw(each) for each in given):
            return _of_frame(pd.DataFrame([dict(each) for each in given]))
        if all(is_labelled(each) for each in given):
            return _of_chains(given, names)
    return _of_array(given, names)


def is_one_draw(given: Any) -> bool:
    """Whether this is a number under each of some names, as a row of a table is."""
    return isinstance(given, pd.Series) or (isinstance(given, Mapping) and all(map(np.isscalar, given.values())))


def is_labelled(given: Any) -> bool:
    """Whether this is a container that `np.asarray` would strip of its labels, or could not read."""
    signs = ("columns", "posterior", "dims", "get_samples", "get_chain")
    if isinstance(given, np.ndarray):
        return bool(given.dtype.names)
    return isinstance(given, Result | Estimate | Mapping) or any(hasattr(given, sign) for sign in signs)


def _of_array(given: Any, names: Sequence[str]) -> DrawsTable:
    """A matrix, or an array whose last axis is the coefficients, such as chains x draws x p."""
    try:
        array = np.asanyarray(given)
    except ValueError:
        raise InputError("The rows of the draws differ in length. Give a matrix with a row for each draw.") from None
    if array.dtype.names:
        return _of_mapping({field: array[field] for field in array.dtype.names}, names)
    if array.ndim == 1 and len(names) == 1:
        array = array[:, None]
    if array.ndim < 2 or not array.size:
        raise InputError(
            f"The draws have shape {array.shape}. Give a row for each draw and {len(names)} columns, one for each "
            "coefficient."
        )
    table = make_table(pd.DataFrame(array.reshape(-1, array.shape[-1]), copy=False), None)
    if array.ndim > 2 and len(names) in array.shape[:-1]:
        return table.noting(f"The array has shape {array.shape}, and its last axis was taken for the coefficients.")
    return table


def _of_frame(frame: pd.DataFrame) -> DrawsTable:
    """A DataFrame. Its index counts as columns if it has names, and a column of vectors as one for each element."""
    if any(frame.index.names):
        # Stan's ending for a column that is no coefficient
        frame = frame.rename_axis([f"{level or ''}__" for level in frame.index.names]).reset_index(
            allow_duplicates=True
        )
    elif frame.index.dtype.kind not in "iuf" and frame.index.nlevels == 1:
        frame = pd.concat([frame.index.to_series(name=""), frame], axis=1)
    holds_vectors = [
        kind.kind == "O" and len(frame) and np.ndim(frame.iat[0, j]) for j, kind in enumerate(frame.dtypes)
    ]
    if any(holds_vectors):
        parts = [
            pd.DataFrame(column.tolist(), index=frame.index).rename(columns=f"{heading}[{{}}]".format)
            if is_vector
            else column
            for (heading, column), is_vector in zip(frame.items(), holds_vectors, strict=True)
        ]
        frame = pd.concat(parts, axis=1)
    return make_table(frame, frame.columns)


def _of_fit(fit: Result | Estimate, names: Sequence[str]) -> DrawsTable:
    if fit.draws is None:
        raise InputError("This fit has no draws to score. Draw from its Gaussian, with its mean and cov.")
    if isinstance(fit, Result):
        table = make_table(pd.DataFrame(fit.draws, copy=False), fit.names)
        return table if fit.weights is None else with_weights(table, fit.weights)
    table = table_of(fit.draws, names)
    if fit.weighted:
        if fit.log_weights is None:
            raise InputError("The Estimate is weighted, but has no log_weights. Give one for each draw.")
        return with_weights(table, fit.log_weights, log=True)
    if fit.log_weights is None:
        return table
    if fit.exact or not _could_weigh(fit.log_weights, table):
        return table.noting("The Estimate's log_weights were taken for those of its proposals, and were not used.")
    note = "The Estimate's log_weights were taken for those of its draws. Say so with weighted=True."
    return with_weights(table, fit.log_weights, log=True).noting(note)


def _could_weigh(log_weights: Any, table: DrawsTable) -> bool:
    """Whether there is one for each draw, and the same for its copies. Resampled or rejected proposals fail that."""
    if np.size(log_weights) != len(table.cells):
        return False
    draws = pd.util.hash_pandas_object(table.cells, index=False).to_numpy()
    return bool(pd.Series(np.ravel(log_weights)).groupby(draws).nunique().max() <= 1)


def _of_chains(chains: Sequence[Any], names: Sequence[str]) -> DrawsTable:
    """Labelled chains end to end, each with its columns in the order of the first."""
    first, *others = tables = [table_of(chain, names) for chain in chains]
    header = list(first.labels.values())
    blocks = [first.cells[list(first.labels)].set_axis(range(len(header)), axis=1)]
    for table in others:
        columns = list(table.labels)
        if list(table.labels.values()) != header:
            places = {label: column for column, label in table.labels.items()}
            if set(places) != set(header) or len(places) != len(header):
                raise InputError("The chains differ in their columns. Give each the same ones.")
            columns = [places[label] for label in header]
        blocks.append(table.cells[columns].set_axis(range(len(header)), axis=1))
    if any(table.log_weights is not None for table in tables):
        raise InputError("These runs each have weights of their own. Give one at a time.")
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    return make_table(pd.concat(blocks), header).noting(*notes)


def table_of_groups(groups: Mapping[str, Any], names: Sequence[str]) -> DrawsTable:
    """The group `posterior` of ArviZ's layout, with any weights or marks of warm-up that `sample_stats` holds."""
    posterior = groups["posterior"]
    if not hasattr(posterior, "data_vars"):
        return table_of(posterior, names)
    table = _of_dataset(posterior, getattr(groups.get("sample_stats"), "data_vars", {}))
    return table.noting("The group warmup_posterior was left out.") if "warmup_posterior" in groups else table


def _is_sample_axis(axis: Any) -> bool:
    return plain(str(axis)).removesuffix("s") in _SAMPLE_AXES


def _axis_labels(array: Any, axis: Any) -> list[Any] | None:
    """The coordinates along one axis of an xarray DataArray. Text is preferred, even if it is not the axis's index."""
    along = [each for each in array.coords.values() if each.dims == (axis,)]
    along.sort(key=lambda each: (each.dtype.kind not in "OSUT", each.name != axis))
    if not along:
        return None
    return [value.decode(errors="replace") if isinstance(value, bytes) else value for value in along[0].values.tolist()]


def _of_data_array(array: Any) -> DrawsTable:
    """One labelled array. Its coefficients lie along the last axis of text, or else the last that holds no samples."""
    others = [axis for axis in array.dims if not _is_sample_axis(axis)]
    if array.ndim < 2 or not others:
        return _of_dataset(array.to_dataset(name=array.name or "value"))
    others = [axis for axis in others if array.sizes[axis] > 1] or others
    worded = [axis for axis in others if any(not str(each).isdecimal() for each in _axis_labels(array, axis) or ())]
    across = (worded or others)[-1]
    axes = [axis for axis in array.dims if axis != across]
    matrix = array.transpose(*axes, across).to_numpy().reshape(-1, array.sizes[across])
    header = _axis_labels(array, across) or [None] * matrix.shape[1]
    marks = _marks(array.coords, {axis: array.sizes[axis] for axis in axes})
    return _joined([matrix, *marks.values()], [*header, *marks])


def _of_dataset(dataset: Any, beside: Mapping[Any, Any] | None = None) -> DrawsTable:
    """Labelled variables, each of which gives a column for every element: alpha, beta[age], beta[dose]."""
    variables = dict(dataset.data_vars)
    if not variables:
        raise InputError("The dataset holds no variable. Give the draws, which ArviZ keeps in the group posterior.")
    largest = max(variables.values(), key=lambda variable: sum(map(_is_sample_axis, variable.dims)))
    axes = [axis for axis in largest.dims if _is_sample_axis(axis)]
    if not axes and len(variables) == 1 and largest.ndim > 1:
        return _of_data_array(largest)
    axes = axes or [axis for axis in largest.dims if all(axis in each.dims for each in variables.values())]
    if not axes:
        raise InputError("The variables share no dimension. Call that of the draws 'draw', and that of chains 'chain'.")
    sizes = {axis: largest.sizes[axis] for axis in axes}
    blocks = []
    header = []
    for name, variable in variables.items():
        if set(axes) <= set(variable.dims):
            rest = [axis for axis in variable.dims if axis not in axes]
            blocks.append(variable.transpose(*axes, *rest).to_numpy().reshape(np.prod(list(sizes.values())), -1))
            header += _elements(name, [_axis_labels(variable, axis) or range(variable.sizes[axis]) for axis in rest])
    marks = _marks({**dataset.coords, **(beside or {}), **variables}, sizes)
    marks = {name: values for name, values in marks.items() if name not in header}
    return _joined([*blocks, *marks.values()], [*header, *marks])


def _marks(arrays: Mapping[Any, Any], sizes: Mapping[Any, int]) -> dict[str, Array]:
    """The weights and the marks of warm-up among labelled arrays, each spread over all the draws."""
    return {
        str(name): array.variable.set_dims(dict(sizes)).transpose(*sizes).to_numpy().ravel()
        for name, array in arrays.items()
        if (is_weight(str(name)) or is_warm_up_mark(str(name)))
        and array.dims
        and all(sizes.get(axis) == length for axis, length in array.sizes.items())
    }


def _elements(name: Any, axes: Sequence[Sequence[Any]]) -> list[str]:
    """The labels of a variable's elements, given those along each of its axes. One that only pads is passed over."""
    axes = [axis for axis in axes if len(axis) != 1 or not str(axis[0]).isdecimal()] or axes[:1]
    if not axes:
        return [str(name)]
    return [f"{name}[{','.join(map(str, place))}]" for place in itertools.product(*axes)]


def _joined(blocks: Sequence[Array], header: Sequence[Any]) -> DrawsTable:
    return make_table(pd.concat([pd.DataFrame(block, copy=False) for block in blocks], axis=1), header)


def _of_mapping(given: Mapping[Any, Any], names: Sequence[str]) -> DrawsTable:
    """Arrays by name, as NumPyro, an .npz file or a list in R holds them."""
    members = {str(key): value for key, value in given.items()}
    if "posterior" in members:
        return table_of_groups(members, names)
    if len(members) > 1 and all(isinstance(value, Mapping) for value in members.values()):
        return _of_chains(list(members.values()), names)  # posterior's draws_list
    header = members.pop("names", None) if "names" not in names else None
    members.pop("format_version", None)
    if not members:
        raise InputError("There are no draws. Give an array with a row for each draw.")
    if len(members) == 1 and not (set(members) <= set(names)):
        whole = list(members)
    else:
        whole = [key for key in _WHOLE_TABLES if len(_shape(members.get(key))) > (len(names) > 1)][:1]
    if header is not None and not whole:
        whole = [key for key, value in members.items() if _shape(value)[1:][-1:] == np.shape(header)][:1]
    if not whole:
        return _of_variables(members, names)

    table = table_of(members.pop(whole[0]), names)
    if header is not None:
        header = np.ravel(header).astype(str).tolist()
        if len(header) != len(table.labels):
            raise InputError(f"It has {len(header)} names for {len(table.labels)} columns. Give one for each column.")
        table = replace(table, labels=dict(zip(table.labels, header, strict=True)))
    rows, width = table.cells.shape
    # Beside columns that have no names, any array may go in, since it cannot be taken for one of them.
    beside = {
        key: np.ravel(value)
        for key, value in members.items()
        if _shape(value)
        and np.size(value) == rows
        and (None in table.labels.values() or is_weight(key) or is_warm_up_mark(key) or key == "chain")
    }
    added = pd.DataFrame(dict(enumerate(beside.values(), width)), index=table.cells.index)
    table = replace(table, cells=pd.concat([table.cells, added], axis=1))
    table = replace(
        table,
        labels=table.labels | {column: f".{key}" if key in names else key for column, key in enumerate(beside, width)},
    )
    return _leaving_out(table, {key: value for key, value in members.items() if key not in beside})


def _of_variables(members: dict[str, Any], names: Sequence[str]) -> DrawsTable:
    """Arrays whose first axis is the draws, or whose first two are the chains and the draws."""
    p = len(names)
    shapes = {key: _shape(value) for key, value in members.items() if _shape(value)}
    if not shapes:
        raise InputError(f"None of {shortlist(members)} is an array. Give an array with a row for each draw.")
    vectors = [key for key, shape in shapes.items() if len(shape) > 1 and shape[-1] in (p, p - 1) and shape != (p, p)]
    leading = [key for key in shapes if key in names or plain(key) == "beta"] or vectors
    if leading is vectors and len({shapes[key][:-1] for key in vectors}) > 1:
        raise InputError(f"It holds the arrays {shortlist(vectors)}. Call that of the draws 'draws'.")
    main = (leading or sorted(shapes, key=lambda key: -np.prod(shapes[key])))[0]
    is_vector = len(shapes[main]) > 2 or (main in vectors and main not in names)
    samples = shapes[main][:-1] if is_vector else shapes[main]
    if not np.prod(samples):
        raise InputError("There are no draws. Give an array with a row for each draw.")
    blocks = []
    header = []
    unused = {}
    for key, value in members.items():
        if shapes.get(key, ())[: len(samples)] == samples:
            axes: list[Sequence[Any]] = [range(length) for length in shapes[key][len(samples) :]]
            if axes and hasattr(value, "columns"):
                axes[-1] = list(value.columns)
            elif axes and hasattr(value, "dims"):
                axes[-1] = _axis_labels(value, value.dims[-1]) or axes[-1]
            blocks.append(np.asanyarray(value).reshape(np.prod(samples), -1))
            header += _elements(key, axes)
        elif is_weight(key) and np.size(value) == np.prod(samples):
            blocks.append(np.ravel(value))
            header.append(key)
        else:
            unused[key] = value
    return _leaving_out(_joined(blocks, header), unused)


def _leaving_out(table: DrawsTable, unused: Mapping[str, Any]) -> DrawsTable:
    """The table with a note on the arrays that do not go with its rows. Weights must go with them."""
    for key, value in unused.items():
        if is_weight(key) and _shape(value):
            raise InputError(f"{key!r} has {np.size(value)} weights for {len(table.cells)} draws. Give one for each.")
        if is_warm_up_mark(key) and len(_shape(value)) == 1 and np.size(value) > 1:
            raise InputError(f"{key!r} has {np.size(value)} marks for {len(table.cells)} draws. Give one for each.")
    return table.noting(f"These are no coefficients, and were left out: {shortlist(unused)}.") if unused else table


def _shape(value: Any) -> tuple[int, ...]:
    """An array's shape. What is no array has that of a scalar."""
    try:
        return () if isinstance(value, Mapping) else tuple(np.shape(value))
    except ValueError:
        return ()
