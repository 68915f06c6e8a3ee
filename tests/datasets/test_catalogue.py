import numpy as np
import pytest

import extremes_lab as xl


def test_radolan_follows_the_data_model(rain):
    assert rain.dims == ("time", "y", "x") and rain.dtype == np.float32
    assert rain.x.values.tolist() == rain.y.values.tolist() == list(range(100))
    assert str(rain.time.values[0]).startswith("2018-05-10T00:00")
    assert (np.diff(rain.time) == np.timedelta64(5, "m")).all()
    assert "Deutscher Wetterdienst" in rain.attrs["credit"]


def test_radolan_is_a_rate_without_gaps(rain):
    assert rain.notnull().all()
    # The source's largest amount is 12.99 mm in five minutes, and its resolution 0.01 mm.
    assert rain.max() == np.float32(12.99 * 12)
    assert rain.values[rain.values > 0].min() == np.float32(0.12)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(xl.InputError, match="radolan"):
        xl.datasets.load("radar")
