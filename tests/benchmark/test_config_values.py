"""A config's values mean what was typed, and `vary` stands for each combination of options."""

import ast
import io
import sys
import tokenize

import pytest
from commands import ROOT
from snakemake.cli import parse_config

import probitbench as pb
from probitbench.benchmark.config import overrides
from probitbench.benchmark.config.resolve import resolve_config
from probitbench.benchmark.config.yaml_file import dump, read_value
from probitbench.benchmark.records import digests

SMALL = "scenarios: [{name: a, synthetic: {n: 20, p: 2}}]\n"
MINE = "def sample(problem, rng, draws, step=1, grid=None): ...\ndef varies(problem, rng, draws, vary): ...\n"
OPEN = "def sample(problem, rng, **options): ...  # its steps vary\n"


@pytest.fixture
def resolved(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/inner.py").write_text(MINE)
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "open.py").write_text(OPEN)
    (tmp_path / "reads.py").write_text(OPEN.replace("...", "return options['vary']"))
    (tmp_path / "open.sh").write_text("# its steps vary\n")
    (tmp_path / "reads.sh").write_text("jq .options.vary problem.json\n")

    def resolve(text):
        (tmp_path / "config.yaml").write_text(text)
        return resolve_config(tmp_path / "config.yaml")

    return resolve


def options_of(config):
    return {name: each.options for name, each in config.cases["a"].methods.items()}


def test_vary_gives_each_combination_and_a_list_stays_an_option(resolved):
    config = resolved(
        "draws: 5\nmethods: [{name: m, label: Mine, function: 'mine.py:sample', grid: [1, 2],"
        " vary: {step: [0.6, a/b]}}, {name: gibbs, vary: {thin: [1, 2], burn_in: [0, 9]}}]\n"
        "scenarios: [{name: a, synthetic: {n: 20, p: 2}, methods: [m, gibbs], options: {gibbs: {draws: 7}}}]\n"
        "studies: {scaling: {methods: [gibbs]}}"
    )
    options = options_of(config)
    assert options.pop("m-step0.6") == {"draws": 5, "grid": [1, 2], "step": 0.6}
    assert options.pop("m-step-a_b")["step"] == "a/b"
    assert options == {
        f"gibbs-thin{thin}-burn_in{burn_in}": {"draws": 7, "thin": thin, "burn_in": burn_in}
        for thin in (1, 2)
        for burn_in in (0, 9)
    }
    first = config.cases["a"].listed["m-step0.6"]
    assert (first.label, first.sweep.columns) == ("Mine, step=0.6", {"sweep": "m", "sweep_values": '{"step": 0.6}'})
    assert config.method_names(["gibbs"], with_users=False) == list(options)


@pytest.mark.parametrize(
    ("sampler", "vary", "stays_an_option"),
    [
        ("function: 'mine.py:varies'", "{step: [1, 2]}", True),
        ("function: 'reads.py:sample'", "{step: [1, 2]}", True),
        ("command: sh reads.sh", "{step: [1, 2]}", True),
        ("function: 'open.py:sample'", "true", True),
        ("command: sh open.sh", "[1, 2]", True),
        ("function: 'open.py:sample'", "{step: [1, 2]}", False),
        ("command: sh open.sh", "{step: [1, 2]}", False),
    ],
)
def test_a_samplers_own_option_called_vary_stays_its_own(resolved, sampler, vary, stays_an_option):
    options = options_of(resolved(f"{SMALL}draws: 5\nmethods: [{{name: m, {sampler}, vary: {vary}}}]"))
    varied = {f"m-step{step}": {"draws": 5, "step": step} for step in (1, 2)}
    assert options == ({"m": {"draws": 5, "vary": read_value(vary)}} if stays_an_option else varied)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("methods: [{name: gibbs, vary: {thin: 2}}]", "a list of values for each option"),
        ("methods: [{name: gibbs, vary: {thin: []}}]", "at least one value"),
        ("methods: [{name: gibbs, vary: {thin: [2, 2]}}]", "twice"),
        ("methods: [{name: gibbs, thin: 3, vary: {thin: [1, 2]}}]", "both set and varied"),
        ("methods: [{name: gibbs, vary: {thn: [1, 2]}}]", "Did you mean 'thin'"),
        ("methods: [{name: gibbs, vary: {thin: [1, 2]}}, {name: gibbs-thin1, method: gibbs}]", "used twice"),
        ("methods: [{name: m, command: sh open.sh, burn:50}]", "a key without a value"),
        ("methods: [{name: m, command: sh open.sh, step: 0,5}]", "Keys should be strings"),
        ("methods: [{name: m, function: {run: 'inner.py:sample'}}]", "has run:, and in:"),
        ("time_limit: 1:30", "valid number"),
        ("seed: 2020-01-01", "valid integer"),
        ("seed: !!int x", "cannot be read"),
        ("cost: time", "'seconds' or 'passes'"),
    ],
)
def test_what_could_be_misread_is_refused(resolved, text, message):
    with pytest.raises(pb.InputError, match=f"line 2.*{message}"):
        resolved(SMALL + text)


def test_a_function_can_be_given_its_folder(resolved, tmp_path):
    config = resolved(SMALL + "methods: [{name: m, function: {run: 'inner.py:sample', in: code}}]")
    sampler = config.cases["a"].methods["m"].sampler
    assert (sampler.file, sampler.directory) == (str(tmp_path / "code/inner.py"), str(tmp_path / "code"))


def test_padded_numbers_are_decimal_and_a_grid_has_short_labels(resolved):
    cases = resolved("scenarios: [{name: a, synthetic: {n: [025, 080, 1_000, 2e3], p: 2}}]").cases
    assert {name: each.label for name, each in cases.items()} == {f"a-n{n}": f"n={n}" for n in (25, 80, 1000, 2000)}


@pytest.mark.parametrize(
    "text", ["1.10", "007", "089", "1_000", "no", "on", "y", "true", "1e3", "0x1F", "2020-01-01", "12"]
)
def test_a_name_or_a_label_is_what_was_typed(resolved, text):
    config = resolved(
        f"methods: [{{name: {text}, label: {text}, method: gibbs}}]\nscenarios: [{{name: {text}, label: {text}, "
        f"problem: spector, methods: [{text}], options: {{{text}: {{thin: 2}}}}}}]\n"
        f"studies: {{budget: {{scenarios: [{text}], methods: [{text}]}}}}"
    )
    case = config.cases[text]
    assert (case.label, case.listed[text].label, case.methods[text].options["thin"]) == (text, text, 2)
    assert read_value(dump({"option": text})) == {"option": text}


def test_a_commands_words_are_what_was_typed(resolved):
    config = resolved(SMALL + "methods: [{name: m, command: [sh, open.sh, 1.10, 010, no, 1:30]}]")
    assert config.cases["a"].methods["m"].sampler.words[2:] == ("1.10", "010", "no", "1:30")


def test_a_functions_own_options_called_watch_and_command_keep_their_types(resolved, tmp_path):
    (tmp_path / "own.py").write_text("def sample(problem, rng, draws, watch, command): ...\n")
    entry = "{name: m, function: 'own.py:sample', watch: false, command: [1, 2.5]}"
    options = options_of(resolved(f"{SMALL}draws: 5\nmethods: [{entry}]"))
    assert options == {"m": {"draws": 5, "watch": False, "command": [1, 2.5]}}


def test_the_command_line_gives_what_a_file_gives_also_in_a_clusters_job(monkeypatch):
    word = "methods=[{name: 1.10, adapt: false, step: 0.5, none: null, n: [010], code: '007', word: 'false'}]"
    entry = {"name": "1.10", "adapt": False, "step": 0.5, "none": None, "n": [10], "code": "007", "word": "false"}
    given = parse_config([word, "seed=3"])
    monkeypatch.setenv(overrides._VARIABLE, "[]")
    unquoted = entry | {"code": 7, "word": False}
    assert overrides.typed_overrides(given)["methods"] == [unquoted]  # as from a profile, where the words are unknown
    for arguments in (["snakemake", "--config", word, "seed=3"], ["snakemake", "--config", "base64//..."]):
        monkeypatch.setattr(sys, "argv", arguments)
        assert overrides.typed_overrides(given) == {"methods": [entry], "seed": 3}


@pytest.mark.slow
def test_the_digests_of_code_see_what_pythons_parser_sees():
    for path in sorted(ROOT.glob("src/probitbench/**/*.py")):
        text = path.read_text("utf-8")
        lines = text.split("\n")
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            if token.type == tokenize.COMMENT:
                lines[token.start[0] - 1] = lines[token.start[0] - 1][: token.start[1]]
        imported = set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
                first, last = node.body[0].lineno - 1, node.body[0].end_lineno
                lines[first:last] = [""] * (last - first)
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        assert digests.code_lines(text) == [line.rstrip() for line in lines if line.strip()], path
        files = {name for name in imported if name.startswith("probitbench.") and digests._path(name).is_file()}
        module = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        assert set(digests._imports(module)) >= {name for name in files if name.islower()}, path
