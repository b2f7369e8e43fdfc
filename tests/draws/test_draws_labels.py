"""Names, marks of warm-up and weights mean the same in every container and file, to `score` and to the pipeline."""

import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray

import probitbench as pb
from probitbench.benchmark.measuring.user_samplers.returned import as_estimate
from probitbench.draws.column_roles import WeightColumn
from probitbench.draws.reading import read_draws
from probitbench.errors import InputError

NAMES = ("Intercept", "dose", "age", "stage")
RNG = np.random.default_rng(0)
DRAWS = RNG.standard_normal((30, 4))
OTHER = RNG.standard_normal(30)
LOGS = RNG.standard_normal(30)
FRAME = pd.DataFrame(DRAWS, columns=NAMES)
MIXED = FRAME.iloc[:, [2, 0, 3, 1]]
CHAINS = DRAWS.reshape(2, 15, 4)
LABELLED = xarray.DataArray(
    MIXED.to_numpy().reshape(2, 15, 4), dims=("chain", "draw", "term"), coords={"term": list(MIXED)}
)
NUMBERED = MIXED.assign(chain=np.repeat([1, 2], 15), draw=np.tile(np.arange(15), 2))


def assert_read(source, names=NAMES, weights=None, log_weights=None):
    draws = read_draws(source, names, weights)
    np.testing.assert_allclose(draws.values, DRAWS, rtol=1e-14)
    if log_weights is None:
        assert draws.log_weights is None
    else:
        np.testing.assert_allclose(draws.log_weights, log_weights, atol=1e-12)
    return " ".join(draws.notes)


@pytest.mark.parametrize(
    "header",
    [
        "b_Intercept b_dose b_age b_stage",
        "b.Intercept b.dose b.age b.stage",
        "b0 bDose bAge bStage",
        "alpha slope[dose] slope[age] slope[stage]",
        "const_coef dose_coef age_coef stage_coef",
        "mu theta[1] theta[2] theta[3]",
        "beta0 beta[0] beta[1] beta[2]",
        "\u03b1 \u03b2[1] \u03b2[2] \u03b2[3]",
        "\u03b2\u2080 \u03b2\u2081 \u03b2\u2082 \u03b2\u2083",
    ],
)
@pytest.mark.parametrize("order", [[3, 2, 1, 0], [1, 3, 0, 2]])
def test_names_are_matched_in_any_order_among_other_columns(header, order):
    frame = FRAME.set_axis(header.split(), axis=1).iloc[:, order]
    assert "sigma" in assert_read(frame.assign(sigma=OTHER, lp__=OTHER, n_steps=3))


@pytest.mark.parametrize(
    "header",
    [
        "the_intercept dose.effect coef_of_age stage1",
        "icpt dos age sta",
        "b[1,1] b[2,1] b[10,1] b[11,1]",
        "V2 V3 V4 V5",
    ],
)
def test_p_columns_that_can_be_told_apart_are_not_read_by_position(header):
    assert "were read as" in assert_read(FRAME.set_axis(header.split(), axis=1).iloc[:, ::-1])


@pytest.mark.parametrize("header", ["a b c d", "beta0 beta1 beta2 gamma", "first dose age stage"])
def test_position_decides_where_no_name_contradicts_it(header):
    assert "were read as" in assert_read(FRAME.set_axis(header.split(), axis=1))


@pytest.mark.parametrize("slopes", [["b_dose", "b_age", "b_stage"], ["b.1", "b.2", "b.3"]])
def test_the_centred_intercept_of_brms_is_passed_over(slopes):
    frame = FRAME.set_axis(["b_Intercept", *slopes], axis=1)
    frame.insert(0, "Intercept", OTHER)
    assert "left out: Intercept" in assert_read(frame)


def test_the_spellings_of_brms_for_signs():
    names = ("Intercept", "g[T.35-44]", "g[T.75+]", "I(a == b)")
    frame = FRAME.set_axis(["b_Intercept", "b_g35M44", "b_g75P", "b_IaEQEQbTRUE"], axis=1)
    assert_read(frame.iloc[:, ::-1], names)


CONTAINERS = {
    "arrow": pyarrow.Table.from_pandas(MIXED),
    "arrow lists": pyarrow.table({"beta": DRAWS.tolist(), "lp": OTHER}),
    "dict of columns": {name: MIXED[name].to_numpy() for name in MIXED},
    "dict by chain": {name: MIXED[name].to_numpy().reshape(2, 15) for name in MIXED},
    "dict of vectors": {"eta": np.ones((30, 9)), "slopes": DRAWS[:, 1:], "alpha": DRAWS[:, 0], "seed": 1},
    "dict of vectors by chain": {"beta": CHAINS[..., 1:], "alpha": CHAINS[..., 0]},
    "dict with a table": {"samples": MIXED, "acceptance": 0.3},
    "records": MIXED.to_records(index=False),
    "list of dicts": MIXED.to_dict("records"),
    "list of series": [row for _, row in MIXED.iterrows()],
    "data array": LABELLED,
    "data array, turned": LABELLED.transpose("term", ...),
    "data array, stacked": LABELLED.stack(sample=("chain", "draw")),
    "data array, other axes": LABELLED.rename(chain="run", draw="time").transpose("run", "term", "time"),
    "dataset": LABELLED.to_dataset(name="effects"),
    "dataset of scalars": LABELLED.to_dataset("term"),
    "tree": xarray.DataTree.from_dict(
        {"posterior": LABELLED.to_dataset(name="b"), "warmup_posterior": (3 * LABELLED).to_dataset(name="b")}
    ),
    "long": NUMBERED.melt(["chain", "draw"], var_name="Parameter"),
    "long, from xarray": LABELLED.to_dataframe("beta"),
    "long, numbered": xarray.DataArray(CHAINS, dims=("chain", "draw", "b_dim_0")).to_dataframe("b"),
    "chains named in words": NUMBERED.assign(run=np.repeat(["A", "B"], 15)).drop(columns="chain"),
    "an index": FRAME.set_axis(list("pqrs"), axis=1).set_index(pd.Index(OTHER, name="time")),
    "two levels": pd.concat({"beta": MIXED}, axis=1),
    "result": pb.Result(method="mine", names=tuple(MIXED), mean=np.zeros(4), cov=np.eye(4), draws=MIXED.to_numpy()),
    "estimate": pb.Estimate(draws=MIXED),
    "chains": CHAINS,
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_same_draws_to_score_and_to_the_pipeline(kind):
    assert_read(CONTAINERS[kind])
    assert np.array_equal(as_estimate(CONTAINERS[kind], NAMES).draws, DRAWS)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_is_one_run_and_a_list_of_them_is_replicates(kind, monkeypatch):
    monkeypatch.setattr("probitbench.library.catalogue.coefficient_names", lambda _: NAMES)
    one, two = (pb.score("spector", given) for given in (CONTAINERS[kind], [CONTAINERS[kind], DRAWS]))
    assert (one.replicates, one.draws, two.replicates, two.draws) == (1, 30, 2, 30)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xz": lambda frame, path: frame.to_csv(path, compression="xz"),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "npz": lambda frame, path: np.savez(path, **{name: np.array(frame[name].tolist()) for name in frame}),
    "nc": lambda frame, path: frame.rename_axis("draw").to_xarray().to_netcdf(path, engine="h5netcdf"),
}


@pytest.fixture(params=["frame", *WRITERS])
def saved(request, tmp_path):
    def saved(frame):
        if request.param == "frame":
            return frame
        path = tmp_path / f"draws.{request.param}"
        WRITERS[request.param](frame, path)
        return path

    return saved


@pytest.mark.parametrize(
    ("column", "during", "after"),
    [("warmup", 1, 0), ("is_burn_in", True, False), ("tune", "TRUE", "FALSE"), ("phase", "warm-up", "sampling")],
)
def test_marked_warm_up_is_left_out_of_each_chain(saved, column, during, after):
    early = (MIXED[:4] + 50).assign(**{column: during})
    late = MIXED.assign(**{column: after})
    assert "8 draws" in assert_read(saved(pd.concat([early, late[:15], early, late[15:]], ignore_index=True)))


@pytest.mark.parametrize("length", [30, 34])
def test_weights_may_be_given_with_or_without_the_warm_up(length):
    frame = pd.concat([MIXED[:4].assign(warmup=1), MIXED.assign(warmup=0)])
    assert_read(frame, weights=np.exp(np.r_[np.ones(4), LOGS])[-length:], log_weights=LOGS)


def test_a_setting_called_warmup_marks_nothing():
    assert "left out: warmup" in assert_read(MIXED.assign(warmup=1000))


@pytest.mark.parametrize("column", ["logw", "logwt", "log_importance_weights", ".log_weight", "lnW"])
def test_log_weights_are_found(saved, column):
    assert "log weights" in assert_read(saved(MIXED.assign(**{column: LOGS})), log_weights=LOGS)


@pytest.mark.parametrize(
    "source",
    [
        {"draws": DRAWS, "logw": LOGS},
        {"samples": CHAINS, "importance_weights": np.exp(LOGS).reshape(2, 15)},
        {"beta": CHAINS, "log_weights": LOGS},
        LABELLED.assign_coords(log_weight=(("draw", "chain"), LOGS.reshape(2, 15).T)),
        {
            "posterior": LABELLED.to_dataset(name="beta"),
            "sample_stats": xarray.Dataset({"log_weights": (("chain", "draw"), LOGS.reshape(2, 15))}),
        },
        pb.Estimate(draws=DRAWS, log_weights=LOGS),
        pb.Estimate(draws=MIXED, log_weights=LOGS, weighted=True),
    ],
    ids=range(7),
)
def test_weights_beside_the_draws_are_used(source):
    assert_read(source, log_weights=LOGS)
    estimate = as_estimate(source, NAMES)
    assert estimate.weighted
    np.testing.assert_allclose(estimate.log_weights, LOGS, atol=1e-12)


def test_labelled_weights_are_paired_by_their_axes():
    weights = xarray.DataArray(np.exp(LOGS).reshape(2, 15).T, dims=("draw", "chain"))
    assert_read(LABELLED, weights=weights, log_weights=LOGS)


def test_weights_under_a_strange_name_are_pointed_out_and_can_be_chosen():
    source = {"draws": DRAWS, "my_weighting": LOGS}
    assert "No weights were used. If my_weighting" in assert_read(source)
    assert_read(source, weights=WeightColumn("my_weighting", log=True), log_weights=LOGS)


def test_the_weights_of_a_fit_do_not_clash_with_a_covariate_called_weight():
    names = ("Intercept", "dose", "age", "weight")
    assert_read({"draws": DRAWS, "names": names, "weight": np.exp(LOGS)}, names, log_weights=LOGS)


@pytest.mark.parametrize("draws", [DRAWS[:20], DRAWS[np.arange(30) // 2]], ids=["rejection", "resampling"])
def test_the_weights_of_proposals_are_not_given_to_the_draws(draws):
    read = read_draws(pb.Estimate(draws=draws, log_weights=LOGS), NAMES)
    assert read.log_weights is None and "proposals" in read.notes[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (FRAME.set_axis(["b.age", "x", "y", "z"], axis=1), "No column is named Intercept, dose, stage"),
        (FRAME.set_axis(["dose", "age", "stage", "loss"], axis=1), "No column is named Intercept"),
        (pd.concat([FRAME.add_prefix("raw."), FRAME.add_prefix("new.")], axis=1), "any of the vectors new, raw"),
        (FRAME.describe().T.iloc[:, 1:5], "as in a summary"),
        (np.c_[np.repeat([1, 2], 15), DRAWS[:, 1:]], "counts chains"),
        (MIXED.assign(warmup=True), "every draw as warm-up"),
        (MIXED.assign(warmup=np.r_[1, 1, np.nan, np.zeros(27)]), "also holds 'nan'"),
        ({"draws": DRAWS, "logw": LOGS[:9]}, "9 weights for 30 draws"),
        ({"beta": CHAINS, "warmup": np.arange(15) < 5}, "15 marks for 30 draws"),
        (pb.Estimate(draws=DRAWS, weighted=True), "no log_weights"),
        (xarray.Dataset(), "no variable"),
        ({}, "no draws"),
    ],
    ids=range(12),
)
def test_refusals_name_the_cause(source, message):
    with pytest.raises(InputError, match=message):
        read_draws(source, NAMES)


@pytest.mark.slow
def test_our_own_export_to_arviz_scores_as_the_fit_does(tmp_path):
    pytest.importorskip("arviz")
    problem = pb.load_problem("spector")
    fit = pb.fit(problem.X[:, ::-1], problem.y, "radial", draws=500, seed=1, names=problem.names[::-1])
    exported = fit.to_arviz()
    exported.to_netcdf(str(tmp_path / "fit.nc"))
    expected = pb.score("spector", fit.draws[:, ::-1]).groups
    assert pb.score("spector", exported).groups == pb.score("spector", tmp_path / "fit.nc").groups == expected


UNEQUAL = np.split(DRAWS, [7, 17])
UNEQUAL_LOGS = np.split(LOGS, [7, 17])
UNEQUAL_CHAINS = {
    "list": UNEQUAL,
    "nested lists": [chain.tolist() for chain in UNEQUAL],
    "array of objects": np.array(UNEQUAL, dtype=object),
    "tables": [MIXED[:7], FRAME[7:]],
    "estimate": pb.Estimate(draws=UNEQUAL),
    "dict with a table": {"draws": UNEQUAL, "seed": 1},
    "dict of variables": {"alpha": [chain[:, 0] for chain in UNEQUAL], "beta": [chain[:, 1:] for chain in UNEQUAL]},
}


@pytest.mark.parametrize("kind", UNEQUAL_CHAINS)
def test_chains_of_unequal_length_are_joined_for_score_and_for_the_pipeline(kind, monkeypatch):
    assert_read(UNEQUAL_CHAINS[kind])
    assert np.array_equal(as_estimate(UNEQUAL_CHAINS[kind], NAMES).draws, DRAWS)
    monkeypatch.setattr("probitbench.library.catalogue.coefficient_names", lambda _: NAMES)
    run = UNEQUAL_CHAINS[kind]
    given = [run] if isinstance(run, list) else run  # to `score`, the items of the outermost list are replicates
    assert pb.score("spector", given).groups == pb.score("spector", DRAWS).groups


def test_the_weights_of_unequal_chains_are_joined_too():
    assert_read({"draws": UNEQUAL, "logw": UNEQUAL_LOGS}, log_weights=LOGS)
    assert_read(pb.Estimate(draws=UNEQUAL, log_weights=UNEQUAL_LOGS, weighted=True), log_weights=LOGS)
    assert_read(UNEQUAL, weights=[np.exp(logs) for logs in UNEQUAL_LOGS], log_weights=LOGS)


def test_unequal_chains_of_one_coefficient():
    chains = [chain[:, 0] for chain in UNEQUAL]
    assert np.array_equal(read_draws(chains, NAMES[:1]).values, DRAWS[:, :1])


@pytest.mark.parametrize("source", [[DRAWS[:7], DRAWS[7:, :3]], [[1.0, 2, 3, 4], [1.0, 2]]])
def test_draws_of_unequal_width_are_not_joined(source):
    with pytest.raises(InputError, match=r"differ in length\. Give 4 values"):
        read_draws(source, NAMES)


def test_labelled_chains_must_have_the_same_columns():
    with pytest.raises(InputError, match="differ in their columns"):
        read_draws([FRAME, FRAME.rename(columns={"age": "sex"})], NAMES)
