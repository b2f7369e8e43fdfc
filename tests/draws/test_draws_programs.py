"""The files that Stan, JAGS, R, ArviZ and emcee write, and files that are past a limit."""

import gzip
import lzma
import shutil
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray

from probitbench import limits
from probitbench.draws.reading import read_draws
from probitbench.errors import InputError

NAMES = ("Intercept", "dose", "age")
DRAWS = np.random.default_rng(0).standard_normal((40, 3))
FRAME = pd.DataFrame(DRAWS, columns=NAMES)


def stan_chain(draws, header=True, footer=True):
    def rows(values):
        return pd.DataFrame(np.c_[np.zeros(len(values)), values]).to_csv(header=False, index=False)

    return (
        "# model = probit\nlp__,alpha,beta.1,beta.2\n" * header
        + rows(100 + draws[:5])
        + "# Adaptation terminated\n# Step size = 0.7\n"
        + rows(draws)
        + "#  Elapsed Time: 0.1 seconds (Warm-up)\n" * footer
    )


@pytest.mark.parametrize(("header", "footer"), [(True, True), (False, True), (True, False)])
def test_joined_files_of_stan_each_lose_their_warm_up(tmp_path, header, footer):
    (tmp_path / "all.csv").write_text(stan_chain(DRAWS[:20], footer=footer) + stan_chain(DRAWS[20:], header=header))
    draws = read_draws(tmp_path / "all.csv", NAMES)
    assert np.array_equal(draws.values, DRAWS)
    assert "The 10 draws that Stan marks" in " ".join(draws.notes)


def test_a_warm_up_with_no_beginning_is_refused(tmp_path):
    (tmp_path / "all.csv").write_text(stan_chain(DRAWS, footer=False) + stan_chain(DRAWS, header=False))
    with pytest.raises(InputError, match="where that chain starts"):
        read_draws(tmp_path / "all.csv", NAMES)


def test_a_coda_chain_is_read_by_its_index_and_never_as_two_coefficients(tmp_path):
    np.savetxt(tmp_path / "CODAchain1.txt", np.c_[np.tile(np.arange(501, 541), 2), DRAWS[:, [1, 0]].T.ravel()])
    with pytest.raises(InputError, match="counts chains or iterations"):
        read_draws(tmp_path / "CODAchain1.txt", NAMES[:2])
    (tmp_path / "CODAindex.txt").write_text("b.dose 1 40\nb0 41 80\n")
    assert np.array_equal(read_draws(tmp_path / "CODAchain1.txt", NAMES[:2]).values, DRAWS[:, :2])


def test_the_flat_table_of_arviz_gives_its_posterior_group(tmp_path):
    columns = [("posterior", "b[0]", "age"), ("posterior", "b[1]", "dose"), ("posterior", "alpha")]
    columns += [("warmup_posterior", *column[1:]) for column in columns]
    frame = pd.DataFrame(np.c_[DRAWS[:, ::-1], 9 * DRAWS], columns=pd.Index(columns, tupleize_cols=False))
    frame.to_csv(tmp_path / "flat.csv")
    for source in (frame, tmp_path / "flat.csv"):
        assert np.array_equal(read_draws(source, NAMES).values, DRAWS)


def test_classic_netcdf(tmp_path):
    array = xarray.DataArray(DRAWS[:, ::-1], dims=("draw", "term"), coords={"term": list(NAMES[::-1])}, name="beta")
    array.to_netcdf(tmp_path / "draws.nc", engine="scipy")
    assert np.array_equal(read_draws(tmp_path / "draws.nc", NAMES).values, DRAWS)


def test_the_backend_of_emcee_gives_only_the_steps_that_were_taken(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        group = file.create_group("mcmc")
        group.attrs.update(nwalkers=8, iteration=5)
        group["chain"] = np.r_[DRAWS.reshape(5, 8, 3), np.zeros((2, 8, 3))]
    draws = read_draws(tmp_path / "run.h5", NAMES)
    assert np.array_equal(draws.values, DRAWS) and "no warm-up" in draws.notes[0]


def test_a_prior_alone_is_not_scored(tmp_path):
    FRAME.to_xarray().to_netcdf(tmp_path / "prior.nc", group="prior", engine="h5netcdf")
    with pytest.raises(InputError, match="none called posterior"):
        read_draws(tmp_path / "prior.nc", NAMES)


R_OBJECTS = {
    "base": "list(m, as.data.frame(m), unname(m[, 3:1]), list(betadraw = m, seed = 1), as.list(as.data.frame(m)), a)",
    "coda": "list(mcmc(m), mcmc.list(mcmc(m[1:20, ]), mcmc(m[21:40, ])))",
    "posterior": "lapply(paste0('as_draws_', c('df', 'array', 'matrix', 'list', 'rvars')), do.call, list(a))",
}


def run_r(package, script, folder):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode
    ):
        pytest.skip(f"needs R with {package}")
    subprocess.run(["Rscript", "-e", f"library({package})", "-e", script], cwd=folder, check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.parametrize("package", R_OBJECTS)
def test_what_r_saves(tmp_path, package):
    np.savetxt(tmp_path / "given.txt", DRAWS[:, ::-1])
    script = (
        "m <- as.matrix(read.table('given.txt')); colnames(m) <- c('age', 'dose', '(Intercept)');"
        "a <- array(m, c(20, 2, 3), list(iterations = NULL, chains = c('one', 'two'), parameters = colnames(m)));"
        f"objects <- {R_OBJECTS[package]};"
        "for (i in seq_along(objects)) saveRDS(objects[[i]], paste0(i, '.rds'), compress = if (i > 1) TRUE else 'xz');"
        "last <- objects[[2]]; save(last, file = 'workspace.rds')"
    )
    run_r(package, script, tmp_path)
    paths = list(tmp_path.glob("*.rds"))
    assert len(paths) >= 3
    for path in paths:
        np.testing.assert_allclose(read_draws(path, NAMES).values, DRAWS, rtol=1e-14, err_msg=path.name)


@pytest.mark.slow
def test_a_long_sequence_in_r_is_refused_before_it_is_expanded(tmp_path):
    run_r("base", "saveRDS(data.frame(a = 1:1e9), 'long.rds')", tmp_path)
    with pytest.raises(InputError, match="1,000,000,000 rows"):
        read_draws(tmp_path / "long.rds", NAMES)


WRITERS = {
    "draws.csv": lambda path: FRAME.to_csv(path, index=False),
    "draws.gz": lambda path: np.savetxt(path, DRAWS),
    "draws.xz": lambda path: path.write_bytes(lzma.compress(FRAME.to_csv(index=False).encode())),
    "draws.npz": lambda path: np.savez_compressed(path, draws=DRAWS),
    "draws.parquet": FRAME.to_parquet,
    "draws.feather": FRAME.to_feather,
    "draws.nc": lambda path: xarray.DataArray(DRAWS, name="beta").to_netcdf(path, engine="h5netcdf"),
}


@pytest.mark.parametrize("file", WRITERS)
@pytest.mark.parametrize(("unit", "limit"), [("bytes", 500), ("rows", 30), ("columns", 2), ("values", 100)])
def test_each_limit_holds_for_each_format(tmp_path, monkeypatch, file, unit, limit):
    WRITERS[file](tmp_path / file)
    assert np.array_equal(read_draws(tmp_path / file, NAMES).values, DRAWS)
    monkeypatch.setattr(limits, f"DRAWS_FILE_{unit.upper()}", limit)
    with pytest.raises(InputError, match=f"{unit} or more, and the limit for a file of draws is {limit}\\."):
        read_draws(tmp_path / file, NAMES)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory that holds")
@pytest.mark.parametrize(("megabytes", "unit"), [(200, "rows"), (4000, "bytes")])
def test_a_small_gzip_of_too_many_rows_gets_one_line_under_a_cap_on_memory(tmp_path, megabytes, unit):
    (tmp_path / "draws.gz").write_bytes(gzip.compress(b"0.1,0.2,0.3,0.4\n" * 62_500) * megabytes)
    capped = ["bash", "-c", 'ulimit -v 2000000; OPENBLAS_NUM_THREADS=1 exec "$@"', "-", sys.executable]
    command = [*capped, "-m", "probitbench.cli", "score", "spector", tmp_path / "draws.gz"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and f"{unit} or more" in done.stderr


def stan_output(method, rows):
    settings = f"# stan_version_major = 2\n# model = probit\n# method = {method}\n"
    values = pd.DataFrame(np.c_[np.zeros(len(rows)), rows]).to_csv(header=False, index=False)
    return settings + "lp__,alpha,beta.1,beta.2\n# eta = 1\n" + values


@pytest.mark.parametrize("method", ["optimize", "diagnose", "log_prob"])
@pytest.mark.parametrize("rows", [1, 40])
def test_a_method_of_stan_that_makes_no_draws_is_refused(tmp_path, method, rows):
    (tmp_path / "output.csv").write_text(stan_output(method, DRAWS[:rows]))
    with pytest.raises(InputError, match=f"method was {method}.*method=sample"):
        read_draws(tmp_path / "output.csv", NAMES)


@pytest.mark.parametrize("files", [1, 2])
def test_the_mean_that_variational_inference_writes_first_is_not_a_draw(tmp_path, files):
    parts = [stan_output("variational", np.r_[[part.mean(axis=0)], part]) for part in np.split(DRAWS, files)]
    (tmp_path / "output.csv").write_text("".join(parts))
    draws = read_draws(tmp_path / "output.csv", NAMES)
    assert np.array_equal(draws.values, DRAWS)
    assert "first row is the mean" in " ".join(draws.notes)


@pytest.mark.parametrize(
    ("method", "is_approximate"),
    [("sample (Default)", False), ("generate_quantities", False), ("laplace", True), ("pathfinder", True)],
)
def test_the_other_methods_of_stan_keep_every_row(tmp_path, method, is_approximate):
    (tmp_path / "output.csv").write_text(stan_output(method, DRAWS))
    draws = read_draws(tmp_path / "output.csv", NAMES)
    assert np.array_equal(draws.values, DRAWS)
    assert ("approximation" in " ".join(draws.notes)) == is_approximate


@pytest.mark.parametrize("method", ["gibbs", "variational"])
def test_a_comment_on_the_method_in_a_file_that_stan_did_not_write_loses_no_row(tmp_path, method):
    (tmp_path / "mine.csv").write_text(f"# method = {method}\n" + FRAME.to_csv(index=False))
    assert np.array_equal(read_draws(tmp_path / "mine.csv", NAMES).values, DRAWS)


@pytest.mark.parametrize("inside", ["zarr.json", ".zgroup", "chain1.csv"])
def test_a_folder_is_refused_with_what_to_save_instead(tmp_path, inside):
    (tmp_path / inside).write_text("{}")
    with pytest.raises(InputError, match=r"is a folder.*to_netcdf.*name those files"):
        read_draws(tmp_path, NAMES)


def test_a_missing_file_is_answered_with_the_nearest_name(tmp_path):
    FRAME.to_csv(tmp_path / "draws.csv")
    with pytest.raises(InputError, match=r"There is no file.*Did you mean 'draws.csv'"):
        read_draws(tmp_path / "draw.csv", NAMES)


def test_draws_may_be_compressed_in_the_same_ways_as_data(tmp_path):
    content = FRAME.to_csv(index=False).encode()
    (tmp_path / "draws.zst").write_bytes(pyarrow.compress(content, "zstd", asbytes=True))
    with zipfile.ZipFile(tmp_path / "draws.zip", "w") as archive:
        archive.writestr("draws.csv", content)
    for name in ("draws.zst", "draws.zip"):
        assert np.array_equal(read_draws(tmp_path / name, NAMES).values, DRAWS)
