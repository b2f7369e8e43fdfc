"""Define `Dataset`, which is a design and a response that are ready to fit."""

from dataclasses import dataclass

from probitbench.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Dataset:
    """A data set, to fit by `pb.fit(data.X, data.y, names=data.names, trials=data.trials, offset=data.offset)`."""

    X: Array
    y: Array
    names: tuple[str, ...]
    success: str = "1"  # the response value that is coded 1
    dropped: int = 0  # how many rows were left out because a value was missing
    notes: tuple[str, ...] = ()  # each decision that was made in reading the data
    truth: Array | None = None  # the coefficients behind synthetic data
    trials: Array | None = None  # the trials of each row; if they are given, y counts its successes
    offset: Array | None = None  # added to the linear predictor
