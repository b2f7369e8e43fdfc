"""The installed formulaic still behaves as our uses of its internals assume."""

import pandas as pd
from formulaic import model_matrix
from formulaic.parser import DefaultFormulaParser
from formulaic.transforms import TRANSFORMS

from probitbench.formula.syntax.formulaic_internals import LEVEL_PREFIX, dot_context, is_stateful, protected_level


def test_the_transforms_that_learn_from_the_data_are_recognised_and_keep_their_state():
    names = ["bs", "cr", "center", "scale", "poly", "log", "I"]
    assert [name for name in names if is_stateful(TRANSFORMS[name])] == names[:5]
    state = {}
    TRANSFORMS["center"](pd.Series([1.0, 3.0]), _state=state)
    assert list(TRANSFORMS["center"](pd.Series([10.0]), _state=state)) == [8]


def test_the_dot_stands_for_the_given_names():
    terms = DefaultFormulaParser().get_terms(".", context=dot_context(["b", "a"]))
    assert list(map(str, terms.root)) == ["1", "b", "a"]


def test_a_protected_level_gets_a_column():
    frame = pd.DataFrame({"g": [protected_level(level) for level in ("a", "__b")]})
    assert [name.replace(LEVEL_PREFIX, "") for name in model_matrix("g - 1", frame)] == ["g[a]", "g[__b]"]
