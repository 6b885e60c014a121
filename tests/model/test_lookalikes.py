"""Text whose order misleads is told from text whose order is right."""

import pytest

from dcop_runtime.slips.lookalikes import misordered


@pytest.mark.parametrize(
    ("kind", "earlier", "later"),
    [
        ("times", "8:00", "11:00"),
        ("times", "8:00:30", "10:00:00"),
        ("times", "8h30", "10h"),
        ("times", "9am", "1pm"),
        ("times", "12:30 AM", "01:00 AM"),
        ("times", "9.30am", "13:00"),
        ("times", "9:00-10:00", "10:00-11:00"),
        ("dates", "2/1/2031", "1/2/2031"),
        ("dates", "31.12.2030", "01.01.2031"),
        ("dates", "12/31/30", "01/01/31"),
        ("dates", "2031-3-4", "2031-10-1"),
        ("dates", "2031-03-04 8:00", "2031-03-04 11:00"),
        ("dates", "2031-03-04T8:00", "2031-03-04T11:00"),
        ("dates", "3 March 2031", "1 April 2031"),
        ("dates", "Mar 9", "Mar 10"),
        ("dates", "Jan", "Feb"),
        ("dates", "12/2030", "01/2031"),
        ("dates", "Thursday", "Friday"),
        ("dates", "Mon 9:00", "Mon 10:00"),
        ("dates", "2031-W9", "2031-W10"),
        ("numbers", "9", "10"),
        ("numbers", "-2", "-1"),
        ("numbers", "9.5", "10.25"),
        ("numbers", "2,5", "10,5"),
        ("numbers", "900", "1,000"),
        ("numbers", "900", "1_000"),
        ("numbers", "5%", "10%"),
        ("numbers", "$5", "$10"),
        ("numbers", "1/3", "1/2"),
        ("numbers", "900g", "1kg"),
        ("numbers", "90 min", "2 h"),
        ("numbers", "2nd", "10th"),
    ],
)
def test_text_that_is_in_the_wrong_order(kind, earlier, later):
    said = misordered([earlier, "none", 3, later])
    assert said.startswith(f"{later!r} and {earlier!r} look like {kind}, but they are text")


@pytest.mark.parametrize(
    "values",
    [
        ["08:00", "09:30", "11:00"],
        ["8:00", "9:30"],
        ["08:00-09:00", "08:00-10:00", "10:00-11:00"],
        ["2030-12-31", "2031-03-04", "2031-10-01"],
        ["2030-12", "2031-03"],
        ["2031-03-04T08:00:00Z", "2031-03-04T11:00:00Z"],
        ["01/02/2031", "01/13/2031", "02/01/2031"],
        ["007", "010", "100"],
        ["1", "2", "9"],
        ["1,5", "2,25"],
        ["1a", "1b", "2a"],
        ["red", "green", "v9", "v10", "", "may"],
        [9, 10, "8:00"],
    ],
)
def test_text_that_is_in_the_right_order_or_only_names(values):
    assert misordered(values) == ""
