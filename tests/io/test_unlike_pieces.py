"""Pieces of a log or a register that were not saved alike."""

import io

import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels.io import _sources
from tests.io.files import read

LOG = "unit,date\nA,2024-01-01\nA,2024-01-04\nB,2024-01-05"
WATCH = {"start": "2023-12-01", "end": "2024-02-01"}


def opened(*pieces):
    return [io.StringIO(x) if isinstance(x, str) else x for x in pieces]


@pytest.mark.parametrize(
    "pieces",
    [
        ("unit;gap\nA;1,234\nA;2,500", "unit,gap\nA,1.5\nA,2.25"),
        ("unit,gap\nA,1.234\nA,2.500", "unit;gap\nA;1,5\nA;2,25"),
        ("unit,gap\nA,12\nA,2", "unit;gap\nA;1,500\nA;2,250"),
    ],
)
def test_one_country_does_not_settle_the_decimal_mark_of_another(pieces):
    with pytest.raises(ValueError, match="ambiguous, and the pieces have different sep"):
        read(opened(*pieces))


def test_plain_numbers_need_no_common_separator():
    frame = read(opened("unit;gap\nA;1.5\nA;2.25", "unit,gap\nA,0.5\nA,7"))
    assert frame["gap"].tolist() == [1.5, 2.25, 0.5, 7]


def test_nor_does_it_settle_the_order_of_day_and_month_unsaid():
    pieces = "unit;date\nA;03.01.2024\nA;20.01.2024", "unit,date\nA,02/03/2024"
    with pytest.warns(gpm.DataWarning, match="'02/03/2024' took their order"):
        gpm.read_events(opened(*pieces))
    assert gpm.read_events(opened(*pieces), dayfirst=True)["gap"].tolist() == [17, 42]


def test_frames_in_different_units_are_refused():
    frames = [read(f"gap ({unit})\n5\n3\n4") for unit in ("h", "days")]
    with pytest.raises(ValueError, match="different units, 'days', 'hours'"):
        read(frames)


def test_an_empty_frame_is_a_month_without_events():
    frame = pd.DataFrame({"gap": [5, 3, 4]})
    assert read([frame[:0], frame])["gap"].tolist() == [5, 3, 4]


@pytest.mark.parametrize(
    ("one", "other", "options"),
    [("cost €", "cost $", {"cost": "cost €"}), ("job", "work", {"planned": {"job": 7}})],
)
def test_a_column_that_an_option_needs_is_in_every_piece(one, other, options):
    pieces = f"date,{one}\n2024-01-01,5\n2024-01-03,7", f"date,{other}\n2024-01-07,7"
    with pytest.raises(ValueError, match=f"file '2' has no column '{one}'"):
        read(opened(*pieces), **options)


def test_so_is_one_of_a_register():
    register = opened("unit,gone\nA,2024-01-20", "unit,left on\nB,2024-01-10")
    with pytest.raises(ValueError, match="register, file '2' has no column 'gone'"):
        read(LOG, register=register, retired="gone", **WATCH)


def test_two_spellings_of_a_value_in_the_register_are_pointed_out():
    frame = read(LOG, register=io.StringIO("unit,material\nA,PVC\nB,pvc"), **WATCH)
    assert "different values: 'PVC' and 'pvc'" in " ".join(frame.attrs["notes"])


def test_reading_stops_once_the_pieces_are_too_large(monkeypatch):
    with pytest.raises(ValueError, match="over 10,000 files or sheets"):
        read(["absent.csv"] * 10_001)
    monkeypatch.setattr(_sources, "MOST_ROWS", 3)
    with pytest.raises(ValueError, match="up to file '2', there are 8 rows"):
        read([*opened(LOG, LOG), "absent.csv"])


def test_a_footer_does_not_cut_the_only_number_of_a_piece_in_two():
    pieces = "gap\n190,89\n28,44", "gap\n50,37\n\nExported by the night shift"
    assert read(opened(*pieces))["gap"].tolist() == [190.89, 28.44, 50.37]


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("kind", [object, None])
def test_a_wide_log_takes_a_register_without_complaint(kind):
    log = pd.read_csv(io.StringIO(LOG)).join(pd.DataFrame([range(120)] * 3))
    register = pd.DataFrame({"unit": list("ABC"), "built": "2020-01-01"})
    log = log.astype(kind) if kind else log
    frame = gpm.read_events(log, register=register, installed="built", **WATCH)
    assert frame.groupby("unit")["gap"].sum().tolist() == [62] * 3
