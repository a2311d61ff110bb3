"""Recompute the tables of `published.md`.

    python docs/published.py [FOLDER]

FOLDER holds `lhd_hydraulic.csv` and `proschan_aircon.csv` (columns `unit` and
`gap`), which may not be redistributed. Without it their rows are left out.
"""

import math
import sys
from pathlib import Path

import pandas as pd

import gpmodels as gpm


def row(fit, published, *figures):
    """Format one row from (label, value, decimals)."""
    ours = ", ".join(
        f"{label} {value:.{places}f}".strip() for label, value, places in figures
    )
    return f"| {fit} | {published} | {ours} |"


def estimates(res, places):
    """Return the figures of a fit's parameters."""
    return [(n, x, p) for (n, x), p in zip(res.params.items(), places, strict=True)]


def wu_and_wang():
    """Yield the rows for Musa's 135 gaps."""
    gaps = gpm.datasets.load("musa_135")["gap"].replace(0, 0.5)
    res = gpm.GeometricLS(gaps, hold_back=1).fit()
    shown = [("mu", res.params["mu"], 3), ("a", res.a, 3), ("AIC", res.aic_sse, 3)]
    yield row("Geometric, least squares", "mu 3.857, a 0.978, AIC 139.061", *shown)
    res = gpm.SemiGeometricLS(gaps).fit()
    shown = [("mu", res.params["mu"], 3), ("a", res.a, 3), ("rho", res.params["rho"], 3)]
    published = "mu 3.856, a 0.978, rho 0.161, AIC 137.557"
    yield row("Semi-geometric, least squares", published, *shown, ("AIC", res.aic_sse, 3))
    shown = [("rho", res.bse["rho"], 4), ("log a", res.bse["log_a"], 5)]
    yield row("its errors", "rho 0.0851, log a 0.00433", *shown)
    for name, model, published in [
        (
            "Geometric",
            gpm.GeometricProcess(gaps),
            "a 0.977, shape 0.864, scale 91.894, AIC 1925.023",
        ),
        ("Power law", gpm.PowerLawProcess(gaps), "shape 0.495, beta 2.081, AIC 1939.969"),
        (
            "Kijima I",
            gpm.GeneralizedRenewalProcess(gaps),
            "q 0.133, shape 0.416, scale 7.576, AIC 1938.861",
        ),
        (
            "Semi-geometric, Clayton",
            gpm.SemiGeometricProcess(gaps, copula="clayton"),
            "a 0.978, shape 0.854, scale 96.044, theta 1.125, AIC 1923.043",
        ),
        (
            "Semi-geometric, Gumbel",
            gpm.SemiGeometricProcess(gaps, copula="gumbel"),
            "not fitted",
        ),
    ]:
        res = model.fit()
        yield row(
            name, published, *estimates(res, [3] * model.nparams), ("AIC", res.aic, 3)
        )
    shown = [(n, x, p) for (n, x), p in zip(res.bse.items(), (5, 4, 1, 4), strict=True)]
    yield row("its errors", "a 0.00154, shape 0.0570, scale 10.977, theta 0.0697", *shown)


def wu_warranty():
    """Yield the rows for the warranty claims."""
    claims = gpm.datasets.load("warranty_claims")
    model = gpm.DoublyGeometricLS(claims["claims"], groups=claims["shipment"])
    res = model.fit()
    published = "mu 9.19, a 1.00232, b 0.250"
    yield row("Warranty claims, least squares", published, *estimates(res, (2, 5, 3)))
    published = "mu 3.495, a 0.114, b 0.739"
    for name, factor in [
        ("its errors", 1),
        ("those times sqrt(20 * 237 / 240)", math.sqrt(20 * res.df_resid / res.nobs)),
    ]:
        yield row(name, published, *((n, x * factor, 3) for n, x in res.bse.items()))
    for name, fit, published in [
        ("doubly", res, "AICc 630.090"),
        ("geometric", model.fit(fixed={"b": 0}), "AICc 630.242"),
    ]:
        q = fit.nobs - fit.df_resid + 1
        his = fit.aic_sse + 2 * q * (q + 1) / (fit.nobs - q - 1)
        shown = [("AICc", fit.aicc, 3), ("from the sum of squares", his, 3)]
        yield row(f"Warranty claims, {name}", published, *shown)


def wu_failures(folder):
    """Yield the rows for Wu's two series of failures."""
    first = pd.read_csv(folder / "lhd_hydraulic.csv").query("unit == 'LHD3'")["gap"]
    second = pd.read_csv(folder / "proschan_aircon.csv").query("unit == 7909")["gap"]
    second = [190, *second.iloc[1:]]
    for name, gaps, fixed, published in [
        ("LHD3, geometric", first, {"b": 0}, "mu 209.841, a 1.0382, RMSE 144.431"),
        ("LHD3, doubly", first, {}, "mu 531.406, a 0.944, b 0.499, RMSE 111.729"),
        ("Set 2, geometric", second, {"b": 0}, "mu 56.702, a 0.972, RMSE 69.810"),
        ("Set 2, doubly", second, {}, "mu 147.624, a 0.909, b 0.488, RMSE 65.670"),
    ]:
        res = gpm.DoublyGeometricLS(gaps).fit(fixed=fixed)
        shown = estimates(res, (2, 4, 3))[: 3 - len(fixed)]
        yield row(f"{name}, least squares", published, *shown, ("RMSE", res.rmse, 3))
    for name, model, published in [
        ("geometric", gpm.GeometricProcess, "AICc 304.182"),
        ("doubly", gpm.DoublyGeometricProcess, "AICc 301.376"),
        ("power law", gpm.PowerLawProcess, "AICc 311.851"),
    ]:
        yield row(
            f"LHD3, {name}, likelihood", published, ("AICc", model(first).fit().aicc, 3)
        )
    aicc = gpm.PowerLawProcess(second).fit().aicc
    yield row("Set 2, power law, likelihood", "AICc 323.094", ("AICc", aicc, 3))


if __name__ == "__main__":
    more = wu_failures(Path(sys.argv[1])) if len(sys.argv) > 1 else ()
    print(*wu_and_wang(), "", *wu_warranty(), *more, sep="\n")
