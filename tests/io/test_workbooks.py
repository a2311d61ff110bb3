"""What a workbook holds beside plain values, in each format."""

import datetime

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.io.files import (
    book_with,
    gaps,
    ods,
    ods_cell,
    ods_sheet,
    read,
    rewritten,
    saved,
    xls,
    xlsb,
    xlsx,
)

EMPTY_RESULT = b"</f><v( ?/|></v)>"
COVERED = "<table:covered-table-cell/>"


def cases(**contents):
    return pytest.mark.parametrize("content", contents.values(), ids=contents)


def around(cell):
    return [["TBF"], [8], [cell], [3]]


def tall(value):
    return ods_cell(value, 'table:number-rows-spanned="2"')


JOBS = [
    ["Pump", "TBF", "Part"],
    [5, 5, "a"],
    [None, None, "b"],
    [6, 5, "c"],
    [None, 5, "d"],
]


@cases(
    xlsx=xlsx(JOBS, ["A2:A3", "B2:B3", "A4:A5"]),
    xlsb=xlsb(JOBS, [(1, 2, 0, 0), (1, 2, 1, 1), (3, 4, 0, 0)]),
    xls=xls(JOBS, [(1, 2, 0, 0), (1, 2, 1, 1), (3, 4, 0, 0)]),
    ods=ods(
        ods_sheet(
            [
                JOBS[0],
                [tall(5), tall(5), "a"],
                [COVERED, COVERED, "b"],
                [tall(6), 5, "c"],
                [COVERED, 5, "d"],
            ]
        )
    ),
)
def test_a_merged_time_is_one_event_and_a_merged_unit_is_not(content):
    frame = read(content)
    assert frame[["unit", "gap", "Part"]].to_numpy().tolist() == [
        [5, 5, "a"],
        [6, 5, "c"],
        [6, 5, "d"],
    ]
    assert "no new event: row 3" in " ".join(frame.attrs["notes"])


def test_a_merged_date_may_hold_several_events():
    rows = [
        ["Date", "Time"],
        ["2022-06-01", "06:00"],
        [None, "18:00"],
        ["2022-06-03", "18:00"],
    ]
    assert gaps(xlsx(rows, ["A2:A3"])) == [0.5, 2]
    rows = [["Date", "Pump"], ["2022-06-03", "A"], [None, "B"]]
    assert gaps(xlsx(rows, ["A2:A3"]), start="2022-06-01") == [2, 2]
    assert gaps(xlsx([["TBF"], [None], [4], [None], [2]], ["A1:A2", "A3:A4"])) == [4, 2]


def _with_hidden(shown):
    book = book_with([["TBF"], [1], [2]])
    sheet = book.create_sheet("Now")
    for row in shown:
        sheet.append(row)
    book.active, book.worksheets[0].sheet_state = 1, "hidden"
    old = ods_sheet([["TBF"], [1], [2]], "Sheet", "hidden")
    return saved(book), ods(old, ods_sheet(shown, "Now"))


def test_a_hidden_sheet_yields_to_one_that_is_shown():
    for content in _with_hidden([["TBF"], [9], [4]]):
        assert gaps(content) == [9, 4]
        assert gaps(content, sheet="Sheet") == [1, 2]
    for content in _with_hidden([["Dauer"], [9], [4], [6]]):
        with pytest.raises(ValueError, match="hidden.*sheet="):
            read(content)
    for content in _with_hidden([["Cover"]]):
        assert gaps(content) == [1, 2]


DAYS = [["Date"], [43000], [43004]]
MAC = book_with(DAYS)
MAC.epoch = CALENDAR_MAC_1904
NULL_DATE = (
    "<table:calculation-settings><table:null-date "
    'table:date-value="1904-01-01"/></table:calculation-settings>'
)


@cases(
    xlsx=saved(MAC),
    xlsb=xlsb(DAYS, from_1904=True),
    xls=xls(DAYS, from_1904=True),
    ods=ods(NULL_DATE, ods_sheet(DAYS)),
)
def test_day_numbers_count_from_the_workbooks_own_origin(content):
    end = datetime.date(1904, 1, 1) + datetime.timedelta(43010)
    assert gaps(content, end=end) == [4, 6]


def test_dates_and_durations_in_a_workbook_of_1904():
    book = book_with([["Date"], [datetime.date(2022, 6, 1)], [datetime.date(2022, 6, 4)]])
    book.epoch = CALENDAR_MAC_1904
    assert gaps(saved(book), end="2022-06-05") == [3, 1]
    book = book_with(
        [["TBF"], [datetime.timedelta(hours=36)], [datetime.timedelta(hours=6)]]
    )
    book.epoch = CALENDAR_MAC_1904
    assert gaps(saved(book)) == [1.5, 0.25]


@cases(
    xlsx=xlsx(around("=A2*2")),
    zero=rewritten(xlsx(around("=A2*2")), EMPTY_RESULT, b"</f><v>0</v>"),
    last=xlsx(around("=A2*2")[:3]),
    unit=xlsx([["Pump", "TBF"], ["A", 8], ["=A2", 3]]),
    xls=xls(around("=")),
    ods=ods(ods_sheet(around('<table:table-cell table:formula="of:=[.A2]*2"/>'))),
)
def test_a_formula_without_a_result_is_refused(content):
    with pytest.raises(ValueError, match="row 3.*formula"):
        read(content)


def test_formulas_that_do_no_harm():
    assert gaps(xlsx([["TBF"], [8], [3], ["=SUM(A2:A3)"]])) == [8, 3]
    assert gaps(xlsx([["TBF", "Cost"], [8, "=A2*2"], [3, 1], [None, "=B2+B3"]])) == [8, 3]
    assert gaps(rewritten(xlsx(around("=A2*2")), EMPTY_RESULT, b"</f><v>16</v>")) == [
        8,
        16,
        3,
    ]


@cases(
    xls=xls(around("#REF!")),
    xlsb=xlsb(around("#REF!")),
    ods=ods(
        ods_sheet(
            around(
                '<table:table-cell office:value-type="string" '
                'office:string-value="" calcext:value-type="error"><text:p>'
                "#DIV/0!</text:p></table:table-cell>"
            )
        )
    ),
    openoffice=ods(
        ods_sheet(
            around(
                '<table:table-cell table:formula="of:=1/0" '
                'office:value-type="float" office:value="0"><text:p>'
                "#DIV/0!</text:p></table:table-cell>"
            )
        )
    ),
    unit=xlsx([["Pump", "TBF"], ["A", 8], ["#REF!", 3]]),
    true=xlsx([["TBF"], [1], [True], [3]]),
    false=xlsx([["time"], [0], [False], [3]]),
    ods_true=ods(
        ods_sheet(
            around(
                '<table:table-cell office:value-type="boolean" office:boolean-value="true"/>'
            )
        )
    ),
)
def test_errors_and_truth_values_are_refused(content):
    with pytest.raises(ValueError, match="at row 3"):
        read(content)


def test_durations_in_ods():
    cell = '<table:table-cell office:value-type="time" office:time-value="{}"/>'
    rows = [[cell.format(x)] for x in ("PT120H", "PT36H30M00S", "PT00H45M00.0S")]
    assert gaps(ods(ods_sheet([["TBF"], *rows])), time_unit="hours") == [120, 36.5, 0.75]


def test_a_stray_cell_far_away():
    book = book_with(around(5))
    book.active.cell(15000, 1500, "checked by the night shift")
    assert gaps(saved(book)) == [8, 5, 3]
    below = (
        '<table:table-row table:number-rows-repeated="900000">'
        "<table:table-cell/></table:table-row>"
    )
    aside = '<table:table-cell table:number-columns-repeated="9000"/>'
    assert gaps(ods(ods_sheet([*around(5), below]))) == [8, 5, 3]
    with pytest.raises(ValueError, match="row 900005"):
        read(ods(ods_sheet([*around(5), below, [aside, 1]])))


@cases(
    xlsx=xlsx(around(5)),
    xls=xls(around(5)),
    xlsb=xlsb(around(5)),
    ods=ods(ods_sheet(around(5))),
)
def test_damage_gives_the_same_gaps_or_a_value_error(content):
    outcomes = set()
    for at in range(8, len(content), 97):
        try:
            outcomes.add(len(read(content[:at] + b"\xff" * 24 + content[at + 24 :])))
        except ValueError:
            outcomes.add("refused")
    assert "refused" in outcomes
    assert outcomes <= {"refused", 3}


@pytest.mark.parametrize("form", ["yyyy-mm-dd", "[h]:mm"])
def test_a_date_or_duration_out_of_all_range(form):
    book = book_with([["Date"], [45000], [1e300], [45002]])
    for row in (2, 3, 4):
        book.active.cell(row, 1).number_format = form
    with pytest.raises(ValueError, match="row 3|out of all range"):
        read(saved(book))
