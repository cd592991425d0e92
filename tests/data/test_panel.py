import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from corrected_tests.data.panel import read_panel
from corrected_tests.exceptions import DataError


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "firm": ["b", "a", "b", "a", "a", "c"],
            "year": [2005, 2010, 2000, 2000, 2015, 2005],
            "y": [4.0, 1.0, 3.0, 0.0, 2.0, 5.0],
            "x": [40.0, 10.0, 30.0, 0.0, 20.0, 50.0],
        },
        index=list("uvwxyz"),
    )


def read(frame, **options):
    return read_panel(frame["y"], frame[["x"]], entity=frame["firm"], time=frame["year"], **options)


def test_rows_are_sorted_by_unit_and_calendar_period(frame):
    panel = read(frame)
    assert_array_equal(panel.endog[:, 0], np.arange(6))
    assert_array_equal(panel.exog[:, 0], 10 * np.arange(6))
    assert_array_equal(panel.units, [0, 0, 0, 1, 1, 2])
    assert_array_equal(panel.periods, [0, 2, 3, 0, 1, 1])
    assert_array_equal(panel.follows(), [False, False, True, False, True, False])
    assert_array_equal(panel.unit_bounds(), [0, 3, 5, 6])
    assert list(panel.index[panel.rows]) == list("xvywuz")
    assert list(panel.unit_labels) == ["a", "b", "c"]
    assert panel.period_labels.to_dict() == {0: 2000, 1: 2005, 2: 2010, 3: 2015}
    assert (panel.n_units, panel.n_periods, panel.balanced) == (3, 4, False)
    assert list(panel.axis.future(2)) == [2020, 2025]


@pytest.mark.parametrize(
    "options", [{}, {"entity": "firm"}, {"time": "year"}, {"entity": "firm", "time": "year"}]
)
def test_a_multiindex_gives_the_same_panel(frame, options):
    indexed = frame.set_index(["firm", "year"])
    panel = read_panel(indexed["y"], indexed[["x"]], **options)
    assert_array_equal(panel.rows, read(frame).rows)
    assert_array_equal(panel.periods, read(frame).periods)


def test_arrays_with_labels_give_the_same_panel(frame):
    panel = read_panel(frame["y"].tolist(), entity=list(frame["firm"]), time=frame["year"].values)
    assert_array_equal(panel.rows, read(frame).rows)
    assert (panel.endog_names, panel.exog.shape) == (["y"], (6, 0))


@pytest.mark.parametrize(
    "spell",
    [
        lambda year: pd.to_datetime(year.astype(str)),
        lambda year: year.astype(str),
        lambda year: year.astype("Int64"),
        lambda year: year.astype("category"),
        lambda year: "wave" + ((year - 1955) // 5).astype(str),
    ],
)
def test_time_may_be_spelled_in_many_ways(frame, spell):
    assert_array_equal(read(frame.assign(year=spell(frame["year"]))).periods, read(frame).periods)


def test_dropped_rows_are_reported_and_still_show_the_spacing(frame):
    frame.loc[frame["year"].isin([2005, 2015]), "x"] = np.nan
    panel = read(frame, missing="drop")
    assert_array_equal(panel.periods, [0, 2, 0])
    assert_array_equal(panel.dropped, [0, 4, 5])
    assert (list(panel.unit_labels), list(panel.empty_units)) == (["a", "b"], ["c"])
    assert list(panel.axis.future(1)) == [2015]
    assert read(frame, missing="drop", partial_exog=True).rows.size == 6


def test_the_input_is_copied(frame):
    values = np.arange(4.0)[:, None]
    panel = read_panel(values, entity=[0, 0, 1, 1], time=[0, 1, 0, 1])
    assert panel.balanced
    assert not np.shares_memory(panel.endog, values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": [2005, 2010, 2005, 2000, 2015, 2005]}, "duplicate.*firm = b, year = 2005"),
        ({"firm": ["b", None, "b", "a", "a", "c"]}, "'firm' is missing at position 1"),
        ({"year": [2005, 2010, np.nan, 2000, 2015, 2005]}, "'year' is missing at position 2"),
        ({"x": [1, 2, np.inf, 4, 5, 6]}, "'x' holds inf at row w"),
        ({"y": [1, 2, np.nan, 4, 5, 6]}, "'y' holds NaN at row w"),
    ],
)
def test_bad_input_is_named(frame, change, message):
    with pytest.raises(DataError, match=message):
        read(frame.assign(**change))


def test_the_unit_and_time_are_never_guessed(frame):
    with pytest.raises(DataError, match="Pass entity= and time="):
        read_panel(frame["y"])
    with pytest.raises(DataError, match="Pass time="):
        read_panel(frame["y"], entity=frame["firm"])
    with pytest.raises(DataError, match="swaplevel"):
        read_panel(frame.set_index(["year", "firm"])["y"])
    with pytest.raises(DataError, match="not aligned"):
        read_panel(frame["y"], entity=frame["firm"][::-1], time=frame["year"])
