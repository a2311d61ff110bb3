"""The likelihood of each kind of record, against one written from its definition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm
from tests.support import dated_gaps, old_fleet, serviced_fleet, unwarned

OLD, SERVICED = old_fleet(12, 0.5, seed=1), serviced_fleet(12)
LAWS = {
    "weibull": lambda w, scale: stats.weibull_min(w["shape"], scale=scale),
    "exponential": lambda w, scale: stats.expon(scale=scale),
    "gamma": lambda w, scale: stats.gamma(w["shape"], scale=scale),
    "lognormal": lambda w, scale: stats.lognorm(w["shape"], scale=scale),
    "loglogistic": lambda w, scale: stats.fisk(w["shape"], scale=scale),
}


def fit(model, frame, **options):
    with unwarned():
        columns = {"groups": "unit", "status": "event"}
        return model.from_formula("gap ~ load", frame, **columns, **options).fit()


def earlier(frame, column):
    return frame.groupby("unit")[column].cumsum() - frame[column]


def scales(frame, w):
    return (
        w["scale"] * np.exp(w["load"] * frame["load"]) / w["a"] ** earlier(frame, "event")
    )


@pytest.mark.parametrize("dist", LAWS)
def test_a_partial_row_has_the_equilibrium_law(dist):
    frame = old_fleet(12, window=70, seed=4)
    assert (frame["partial"] & (frame["event"] == 0)).any()
    res = fit(gpm.GeometricProcess, frame, partial="partial", dist=dist)
    w, expected = res.params, []
    for row, scale in zip(frame.itertuples(), scales(frame, w), strict=True):
        law = LAWS[dist](w, scale)
        if not row.partial:
            expected.append((law.pdf if row.event else law.sf)(row.gap))
        elif row.event:
            expected.append(law.sf(row.gap) / law.mean())
        else:
            expected.append(1 - integrate.quad(law.sf, 0, row.gap)[0] / law.mean())
    assert_allclose(res.model.loglikeobs(w), np.log(expected), atol=1e-6)


def test_under_a_frailty_that_law_is_the_units_own():
    res = fit(gpm.GeometricProcess, OLD, partial="partial", frailty="gamma")
    w, total = res.params, 0.0
    prior = stats.gamma(1 / w["frailty_var"], scale=w["frailty_var"])
    z = np.exp(grid := np.linspace(-15, 4, 3000))[:, None]
    for _, rows in OLD.assign(scale=scales(OLD, w)).groupby("unit"):
        law = LAWS["weibull"](w, rows["scale"].to_numpy() * z ** (-1 / w["shape"]))
        x, event, partial = (rows[n].to_numpy() for n in ("gap", "event", "partial"))
        rest = stats.gamma.logsf(-law.logsf(x), 1 / w["shape"])
        begun = np.where(event, law.logsf(x) - np.log(law.mean()), rest)
        logs = np.where(partial, begun, np.where(event, law.logpdf(x), law.logsf(x)))
        density = np.exp(logs.sum(axis=1)) * (prior.pdf(z) * z)[:, 0]
        total += np.log(integrate.trapezoid(density, grid))
    assert w["frailty_var"] > 0.1
    assert res.llf == pytest.approx(total, abs=1e-4)


def power_law(frame, w, start, stop):
    scale = w["scale"] * np.exp(w["load"] * frame["load"])
    rate = w["shape"] / scale * (stop / scale) ** (w["shape"] - 1)
    return rate, (stop / scale) ** w["shape"] - (start / scale) ** w["shape"]


def test_a_poisson_model_is_exact_for_late_entry_and_holes():
    frame = OLD[OLD.index % 4 != 1].assign(age=OLD["age"] - 2000)
    res = fit(gpm.PowerLawProcess, frame, age="age")
    rate, mean = power_law(frame, res.params, frame["age"], frame["age"] + frame["gap"])
    assert_allclose(
        res.model.loglikeobs(res.params), frame["event"] * np.log(rate) - mean
    )


def periods(seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"unit": np.repeat(range(15), 5), "start": np.tile([1, 2, 3, 6, 8], 15)}
    )
    frame = frame.assign(stop=frame["start"] + 1, load=rng.normal(size=15).repeat(5))
    _, mean = power_law(
        frame, {"shape": 1.5, "scale": 1, "load": 0.2}, frame["start"], frame["stop"]
    )
    return frame.assign(count=rng.poisson(mean * rng.gamma(2, 0.5, 15).repeat(5)))


@pytest.mark.parametrize("frailty", [None, "gamma"])
def test_counts_are_poisson_or_negative_multinomial(frailty):
    d = periods()
    with unwarned():
        res = gpm.PowerLawProcess.from_counts(
            d["count"], d["stop"], d["start"], d["unit"], d[["load"]], frailty=frailty
        ).fit()
    d["mean"] = power_law(d, res.params, d["start"], d["stop"])[1]
    expected = stats.poisson.logpmf(d["count"], d["mean"]).sum()
    if frailty:
        size, sums = 1 / res.params["frailty_var"], d.groupby("unit").sum()
        expected += stats.nbinom.logpmf(
            sums["count"], size, size / (size + sums["mean"])
        ).sum()
        expected -= stats.poisson.logpmf(sums["count"], sums["mean"]).sum()
    assert res.llf == pytest.approx(expected)


def test_a_service_divides_the_scale_of_a_geometric_process():
    res = fit(gpm.GeometricProcess, SERVICED, planned="planned")
    w, x = res.params, SERVICED["gap"]
    law = LAWS["weibull"](
        w, scales(SERVICED, w) / w["a_planned"] ** earlier(SERVICED, "planned")
    )
    assert_allclose(
        res.model.loglikeobs(w), np.where(SERVICED["event"], law.logpdf(x), law.logsf(x))
    )


@pytest.mark.parametrize("repair", [1, 2])
@pytest.mark.parametrize("service", [1, 2])
def test_a_service_has_its_own_rule_of_virtual_age(repair, service):
    options = {"planned": "planned", "kijima": repair, "service_kijima": service}
    model = fit(gpm.GeneralizedRenewalProcess, SERVICED, **options).model
    w = {"load": 0.1, "q": 0.5, "q_planned": 0.2, "shape": 2.0, "scale": 90.0}
    total = 0.0
    for _, rows in SERVICED.groupby("unit"):
        age = 0.0
        for row in rows.itertuples():
            law, end = LAWS["weibull"](w, 90 * np.exp(0.1 * row.load)), age + row.gap
            total += (law.logpdf if row.event else law.logsf)(end) - law.logsf(age)
            q, rule = (0.5, repair) if row.event else (0.2, service)
            age = age + q * row.gap if rule == 1 else q * end
    assert model.loglike(pd.Series(w)) == pytest.approx(total)


@pytest.mark.parametrize(
    "model",
    [
        gpm.GeometricProcess,
        gpm.PowerLawProcess,
        gpm.GeneralizedRenewalProcess,
        gpm.SemiGeometricProcess,
    ],
)
def test_services_that_renew_or_do_nothing_are_other_tables_of_plain_gaps(model):
    lives = SERVICED.assign(unit=SERVICED["unit"] * 10 + earlier(SERVICED, "planned"))
    renewed = fit(model, SERVICED, planned="planned", service="renew")
    assert renewed.llf == pytest.approx(fit(model, lives).llf)
    sums = {"gap": "sum", "event": "last", "load": "last", "unit": "last"}
    gaps = SERVICED.groupby((~SERVICED["planned"]).shift(fill_value=True).cumsum()).agg(
        sums
    )
    through = fit(model, SERVICED, planned="planned", service="none")
    assert through.llf == pytest.approx(fit(model, gaps).llf)


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
@pytest.mark.parametrize("rounding", ["nearest", "dates"])
def test_a_rounded_gap_has_the_probability_of_its_record(dist, rounding):
    gaps = dated_gaps(0.8, 60) / 2
    res = gpm.RenewalProcess(gaps, dist=dist, resolution=0.5, rounding=rounding).fit()
    law = LAWS[dist](res.params, res.params["scale"])

    def probability(x):
        if rounding == "nearest":
            return law.cdf(x + 0.25) - law.cdf(x - 0.25)
        halves = (max(x - 0.5, 0), x), (x, x + 0.5)
        return sum(
            integrate.quad(lambda t: law.pdf(t) * (1 - abs(t - x) / 0.5), *ends)[0]
            for ends in halves
            if ends[1]
        )

    values, back = np.unique(gaps, return_inverse=True)
    assert values[0] == 0
    assert_allclose(
        res.model.loglikeobs(res.params),
        np.log([*map(probability, values)])[back],
        atol=1e-5,
    )
    assert ("composite" in res.summary().as_text()) == (rounding == "dates")


@pytest.mark.parametrize(
    ("model", "frame", "options", "reason"),
    [
        (
            gpm.GeneralizedRenewalProcess,
            OLD,
            {"partial": "partial"},
            "needs the gaps before",
        ),
        (gpm.SemiGeometricProcess, OLD, {"partial": "partial"}, "needs the gaps before"),
        (gpm.ArithmeticProcess, OLD, {"partial": "partial"}, "below 0"),
        (gpm.PowerLawProcess, OLD, {"partial": "partial"}, "give age="),
        (gpm.GeometricProcess, OLD, {"age": "age"}, "mark with partial="),
        (gpm.PowerLawProcess, OLD.assign(age=5.0), {"age": "age"}, "row before it ends"),
        (gpm.GeometricProcess, OLD, {"service": "renew"}, "planned="),
        (gpm.GeometricProcess, OLD, {"rounding": "dates"}, "resolution=1"),
        (gpm.GeometricProcess, SERVICED, {}, "planned="),
        (
            gpm.GeometricProcess,
            SERVICED.assign(planned=1),
            {"planned": "planned"},
            "status 0",
        ),
        (gpm.AlphaSeriesProcess, SERVICED, {"planned": "planned"}, "service='renew'"),
        (
            gpm.PowerLawProcess,
            SERVICED,
            {"planned": "planned", "service": "estimate"},
            "not defined",
        ),
    ],
)
def test_what_has_no_meaning_is_refused_with_its_reason(model, frame, options, reason):
    with pytest.raises(ValueError, match=reason):
        fit(model, frame, **options)


def test_counts_and_resolutions_are_kept_apart():
    with pytest.raises(ValueError, match="where the events fell"):
        gpm.GeometricProcess.from_counts([3, 1, 4], [1, 2, 3])
    with pytest.raises(ValueError, match="whole number"):
        gpm.PowerLawProcess.from_counts([3, 1.5, 4], [1, 2, 3])
    fits = {
        str(r): gpm.RenewalProcess(dated_gaps(0.3), resolution=r).fit() for r in (1, 0.5)
    }
    with pytest.raises(ValueError, match="rounded"):
        gpm.compare(fits)


def test_a_column_is_not_found_by_its_name():
    named = OLD.assign(planned=OLD["load"] > 0)
    assert (
        fit(gpm.GeometricProcess, named).llf
        == fit(gpm.GeometricProcess, OLD[["unit", "gap", "event", "load"]]).llf
    )
