"""The `studies` section. A study that is not named does not run; `name: {}` runs it with these defaults."""

from typing import Any

from pydantic import model_validator

from probitbench.benchmark.config.fields import (
    Columns,
    Draws,
    Effort,
    Name,
    Positive,
    Prevalence,
    Replicates,
    Rows,
    Section,
    Several,
    Signal,
    Some,
)


class Map(Section):
    """n against each of signal, p and prior_sd, with the others at their base (the prior flat).

    `wide_p` is p again, under N(0, 1), for each n up to both that p and `wide_n`.
    """

    n: Some[Rows] = [8, 16, 32, 64, 128, 256, 1024]
    signal: Several[Signal] = [0, 0.25, 0.5, 1, 2]
    p: Several[Columns] = [1, 2, 4, 8]
    prior_sd: Several[Positive] = [0.1, 0.3, 1, 10]
    wide_p: Several[Columns] = [16, 64, 256]
    wide_n: Rows = 32
    base_p: Columns = 3
    base_signal: Signal = 0.5
    datasets: Replicates = 4
    replicates: Replicates = 6
    draws: Draws = 5000
    proposals: Draws = 25_000
    reference_effort: Effort = 0.02


class Budget(Section):
    scenarios: Some[Name]
    methods: Some[Name] = ["direct", "gibbs", "radial", "importance", "laplace", "ep"]
    draws: Some[Draws] = [100, 1000, 10_000, 100_000]
    replicates: Replicates = 10


class Scaling(Section):
    """One of n, p and prevalence at a time, with the others at their base."""

    methods: Some[Name] = ["direct", "gibbs", "px-gibbs", "radial", "importance"]
    n: Several[Rows] = [100, 1000, 10_000, 100_000]
    p: Several[Columns] = [2, 5, 10, 25, 50]
    prevalence: Several[Prevalence] = [0.5, 0.1, 0.02, 0.005]
    base_n: Rows = 2000
    base_p: Columns = 5
    prior_sd: Positive = 2.5
    draws: Draws = 2000
    replicates: Replicates = 6
    reference_effort: Effort = 0.5


class SmallSample(Section):
    n: Some[Rows] = [10, 20, 40, 80, 160]
    p: Columns = 3
    signal: Signal = 1.0
    prior_sd: Positive = 2.5
    datasets: Replicates = 1000
    draws: Draws = 2000


class ClosedForm(Section):
    scenarios: Some[Name]
    proposals: Draws = 100_000
    draws: Some[Draws] = [1000, 10_000, 100_000]
    replicates: Replicates = 100


class Calibration(Section):
    methods: Some[Name] = ["direct", "gibbs", "px-gibbs", "radial", "tilting", "importance", "auto", "laplace"]
    n: Rows = 20
    p: Columns = 3
    prior_sd: Positive = 1.0
    datasets: Replicates = 1000
    draws: Draws = 4000


class Exactness(Section):
    n: Rows = 12
    p: Columns = 2
    signal: Signal = 0.25
    prior_sd: Positive = 1.0
    datasets: Replicates = 10
    proposals: Draws = 1_000_000
    reference_effort: Effort = 0.1


class Studies(Section):
    map: Map | None = None
    budget: Budget | None = None
    scaling: Scaling | None = None
    small_sample: SmallSample | None = None
    closed_form: ClosedForm | None = None
    calibration: Calibration | None = None
    exactness: Exactness | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_is_wanted(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: {} if section is None else section for name, section in given.items()}
