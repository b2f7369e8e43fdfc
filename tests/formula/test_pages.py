import pytest
from tutorials import run_page


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path):
    result = run_page("tutorials/dose-response.md", tmp_path)["result"]
    assert not result.warnings
    assert result.weights is None  # the page takes plain quantiles of the draws
