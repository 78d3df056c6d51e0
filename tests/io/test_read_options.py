import pytest

from dask_imr._io import ReadOptions


def test_spellings_are_normalised():
    assert ReadOptions.parse(None) == ReadOptions.parse({"quote": None}) == ReadOptions()
    assert ReadOptions.parse({"sep": "tab", "missing": -9}) == ReadOptions("\t", missing=("-9",))


@pytest.mark.parametrize(
    "given",
    [
        {"delimiter": ";"},
        {"sep": ""},
        {"decimal": ";"},
        {"decimal": ",", "thousands": ","},
        {"encoding": "klingon"},
        {"header": 0},
        {"skip_rows": -1},
        {"missing": [None]},
        {"labels": "int"},
    ],
)
def test_bad_options_are_refused_by_name(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        ReadOptions.parse(given)
