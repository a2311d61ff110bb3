"""Draw the manual's pictures: python docs/pictures.py."""

from pathlib import Path

from matplotlib.figure import Figure

import gpmodels as gpm


def main(folder):
    """Write each picture into `folder`."""
    musa = gpm.GeometricProcess(gpm.datasets.load("musa_135")["gap"], zeros=0.5).fit()
    valves = gpm.datasets.load("valve_seats")
    columns = {"gaps": valves["gap"], "groups": valves["unit"], "status": valves["event"]}
    engines = gpm.PowerLawProcess(**columns, zeros=0.5).fit()
    economy = gpm.GeometricProcess(
        gpm.datasets.load("us_expansions")["gap"], dist="lognormal"
    ).fit()
    pump = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
    policy = gpm.policies.replace_at_failure(pump, gpm.policies.Costs(1, 10))
    law = gpm.MultivariateGeometric.from_shocks({0: 0.9, 1: 0.8, (0, 1): 0.95})
    lives = gpm.MultivariateGeometricModel(law.rvs(500, rng=0), "narrow").fit()
    patients = gpm.RenewalProcess.from_formula(
        "gap ~ treat",
        gpm.datasets.load("cgd"),
        groups="unit",
        status="event",
        frailty="gamma",
    ).fit()
    pictures = {
        "units": [patients.plot_unit_effects],
        "musa": [musa.plot_trend, musa.plot_mcf],
        "fleet": [lambda ax: gpm.plot_events(**columns, ax=ax), engines.plot_mcf],
        "expansions": [economy.plot_trend, lambda ax: economy.plot_profile("a", ax)],
        "decisions": [lambda ax: musa.get_forecast(20).plot(ax=ax), policy.plot],
        "lives": [lives.plot],
    }
    for name, drawings in pictures.items():
        figure = Figure(figsize=(5.2 * len(drawings), 3.6), layout="constrained")
        for draw, ax in zip(
            drawings, figure.subplots(1, len(drawings), squeeze=False)[0], strict=True
        ):
            draw(ax)
        figure.savefig(Path(folder, f"{name}.png"), dpi=90)
    figure = Figure(figsize=(9, 6), layout="constrained")
    musa.plot_diagnostics(fig=figure).savefig(Path(folder, "diagnostics.png"), dpi=90)


if __name__ == "__main__":
    main(Path(__file__).parent / "pictures")
