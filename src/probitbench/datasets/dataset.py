"""A design and a response, ready to fit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from probitbench.model.arrays import Array

if TYPE_CHECKING:
    from probitbench.formula.coding import Coding


@dataclass(frozen=True, eq=False)
class Dataset:
    """What `pb.fit(data.X, data.y, names=data.names, trials=data.trials, offset=data.offset)` needs."""

    X: Array
    y: Array
    names: tuple[str, ...]
    success: str = "1"  # the response value that is coded 1
    dropped: int = 0  # rows left out for missing values
    notes: tuple[str, ...] = ()  # every decision made in reading it
    truth: Array | None = None  # the coefficients behind synthetic data
    trials: Array | None = None  # with them, y counts the successes of each row
    offset: Array | None = None  # added to the linear predictor
    coding: "Coding | None" = field(default=None, repr=False)  # how a formula made X, to code new rows alike
