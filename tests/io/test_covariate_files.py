import numpy as np
import pandas as pd
import pytest

from dask_imr._io import ReadOptions, read_covariates


@pytest.fixture
def read(tmp_path):
    def read(text, label="", **options):
        (tmp_path / "a.csv").write_text(text)
        return read_covariates(tmp_path / "a.csv", options=ReadOptions.parse(options), label=label)

    return read


def test_each_column_gets_its_type(read):
    frame = read("id;size;kind;open;zip\n007;1,5;None;TRUE;02460\nNA;n/a;b;false;55117\n")
    assert list(frame.index) == ["007", "NA"]
    np.testing.assert_array_equal(frame["size"], [1.5, np.nan])
    assert frame.iloc[:, 1:].to_numpy().tolist() == [["None", True, "02460"], ["b", False, "55117"]]


def test_no_header(read):
    assert read("1::F::25\n2::M::56\n").to_dict("list") == {"x1": ["F", "M"], "x2": [25, 56]}


def test_labels_may_be_in_a_named_column(read):
    assert read(",age,User\n0,30,a\n1,40,b\n", "user").to_dict() == {"age": {"a": 30, "b": 40}}


@pytest.mark.parametrize("levels", [["1", "2", "3+"], ["a", "b", "A"]])
def test_doubtful_categories_must_be_declared(read, levels):
    text = "id,kind\n" + "".join(f"{at},{level}\n" for at, level in enumerate(levels))
    with pytest.raises(ValueError, match=r'line 4.*"categories": \["kind"\]'):
        read(text)
    assert list(read(text, categories="kind")["kind"].cat.categories) == sorted(levels)


def test_totals_do_not_change_the_types(read):
    with pytest.warns(UserWarning, match="left out"):
        frame = read("id,n,open\na,1,true\nb,2,false\nTotal,3,\n")
    assert (len(frame), frame["open"].dtype) == (2, bool)


def test_parquet_keeps_its_types(tmp_path):
    frame = pd.DataFrame({"age": np.int8([30, 40])}, pd.Index([5, 9], name="id"))
    for saved in frame, frame.reset_index():
        saved.to_parquet(tmp_path / "a.parquet")
        pd.testing.assert_frame_equal(read_covariates(tmp_path, options=ReadOptions()), frame)


@pytest.mark.filterwarnings("ignore:.*cp1252")
@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("movielens-1m/users.csv", (6040, 4)),
        ("movielens-1m/genres.csv", (3952, 18)),
        ("movielens-1m/movies.dat", (3883, 2)),
        ("bixi/bixi_spatial_features.csv", (587, 13)),
        ("bixi/bixi_temporal_features.csv", (196, 5)),
    ],
)
def test_real_files_read_as_they_are(shared, name, shape):
    assert read_covariates(shared / "data" / name, options=ReadOptions()).shape == shape


def test_numbers_with_a_unit_sign_are_numbers(read):
    frame = read('id,share,price,heat\na,12%,"$1,200.5",21°C\nb,0.5%,$3,-2°C\n')
    assert frame.to_numpy().tolist() == [[0.12, 1200.5, 21], [0.005, 3, -2]]
    with pytest.warns(UserWarning, match="'12 kg', and is read as categories"):
        read("id,n,weight\na,1,12 kg\nb,2,7.5 kg\n")


def test_columns_can_be_chosen_or_dropped(read):
    text = "id,name,age,size\na,Ann,30,1\nb,Bob,40,2\n"
    assert (
        list(read(text, drop_columns="name")) == list(read(text, columns=[2, 3])) == ["age", "size"]
    )
    assert list(read(text, columns="of another file")) == ["name", "age", "size"]


def test_labels_in_several_columns(read):
    frame = read("height,lat,lon\n5,1,2\n6,1,3\n", ("lat", "lon"))
    assert frame["height"].to_dict() == {("1", "2"): 5, ("1", "3"): 6}


def test_a_note_is_no_label(read):
    with pytest.warns(UserWarning, match="left out"):
        assert list(read("id,age\n1,30\n2,40\nSource: census,\n").index) == ["1", "2"]
