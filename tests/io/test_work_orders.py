"""Simulated logs of work orders, against a walk through each unit's true history."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.io.files import read

ZERO = pd.Timestamp("2021-01-01")
START, END = 2400, 7200  # in hours from ZERO
COLUMNS = ["gap", "event", "planned", "partial", "start_age", "downtime"]


def history(rng, born, may_fail):
    """Return a unit's jobs as (kind, hour, hour at which it ran again)."""
    jobs, now = [], born
    while may_fail and now < END + 500:
        now += rng.integers(1, 1500)
        kind = "Preventive" if rng.random() < 0.3 else "Corrective"
        jobs.append((kind, now, now := now + rng.integers(0, 200)))
    return jobs


def walk(jobs, born):
    """Return the rows of the frame, by counting the hours that the unit ran."""
    stood = {hour for _, begin, end in jobs for hour in range(begin, end)}
    job_at = {begin: (kind, end - begin) for kind, begin, end in jobs}
    renewed = {born, *(end for _, _, end in jobs)}
    rows, ran = [], []
    for hour in range(max(START, born), END + 1):
        began = ran[0] if ran else hour
        row = [len(ran), 0, 0, (not ran and hour in job_at) or began not in renewed]
        if hour in job_at:
            kind, down = job_at[hour]
            row[1:3] = kind == "Corrective", kind == "Preventive"
            rows.append([*row, began - born, down])
            row, began, ran = [0, 0, 0, False], hour, []
        if hour not in stood:
            ran.append(hour)
            if hour == END:
                rows.append([*row, began - born, 0])
    return rows


def simulated(seed):
    rng, lines, truth = np.random.default_rng(seed), [], {}
    for unit in range(8):
        born = int(rng.integers(-3000, 4000))
        jobs = history(rng, born, may_fail=unit > 0)
        truth[f"P{unit}"] = walk(jobs, born)
        visits = [("Inspection", x, x + 2) for x in rng.integers(born, END - 30, 3)]
        again = [job for job in jobs if rng.random() < 0.3]
        inside = [(k, (a + b) // 2, b) for k, a, b in jobs if rng.random() < 0.3]
        for kind, begin, end in jobs + visits + again + inside:
            lines.append(("North", f"P{unit}", kind, begin, end, born))
            if rng.random() < 0.1:
                lines.append(("South", f"P{unit}", kind, begin + 5, end + 5, born))
    log = pd.DataFrame(lines, columns=["Site", "Asset", "Type", "In", "Out", "Built"])
    return log.sample(frac=1, random_state=seed), truth


def dated(hours):
    return ZERO + pd.to_timedelta(hours, "h")


@pytest.mark.parametrize("form", ["restored", "downtime", "numbers", "frame"])
@pytest.mark.parametrize("seed", range(3))
def test_every_option_at_once(seed, form):
    log, truth = simulated(seed)
    options = {"start": START, "end": END, "restored": "Out"}
    if form == "numbers":
        log = log.sort_values("In")
    else:
        log["Stood (min)"] = 60 * (log["Out"] - log["In"])
        log = log.assign(**{x: dated(log[x]) for x in ("In", "Out", "Built")})
        options |= {"start": str(dated(START)), "end": str(dated(END))}
    if form == "downtime":
        options |= {"restored": None, "downtime": "Stood (min)"}
    frame = read(
        log if form == "frame" else log.to_csv(index=False),
        time="In",
        time_unit="hours",
        where={"site": " north"},
        events={"Type": "corrective"},
        planned={"Type": ["Preventive"]},
        merge=0,
        installed="Built",
        **options,
    )
    assert set(frame["unit"]) == set(truth)
    for unit, rows in frame.groupby("unit"):
        assert_allclose(rows[COLUMNS].astype(float), truth[unit], atol=1e-9)
    total, *fates = map(int, re.findall(r"\d+", frame.attrs["notes"][1]))
    assert total == sum(fates) == len(log)
    assert fates[:2] == [frame["event"].sum(), frame["planned"].sum()]
    made = {"planned": "planned", "partial": "partial", "age": "start_age"}
    assert (frame.attrs["records"], frame.attrs["resolution"]) == (made, None)
