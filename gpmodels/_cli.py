"""The command line."""

import argparse
import sys
import warnings
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="gpmodels")
    commands = parser.add_subparsers(dest="command", required=True)
    analyze = commands.add_parser("analyze", help="rank the models on a series of gaps")
    analyze.add_argument("source", help="a bundled data set, or a CSV with a gap column")
    try:
        print(_analyze(parser.parse_args(arguments).source))
    except (ValueError, OSError) as error:
        print(f"gpmodels: {error}", file=sys.stderr)
        return 2
    return 0


def _analyze(source: str) -> str:
    import pandas as pd

    import gpmodels as gpm

    bundled = source in gpm.datasets.catalogue().index
    data = gpm.datasets.load(source) if bundled else pd.read_csv(source)
    if "gap" not in data:
        raise ValueError(f"{source} has no column called gap.")
    columns = {"groups": data.get("unit"), "status": data.get("event")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpm.GPModelsWarning)
        models = [
            gpm.RenewalProcess(data["gap"], **columns),
            gpm.GeometricProcess(data["gap"], **columns),
            gpm.SemiGeometricProcess(data["gap"], copula="gumbel", **columns),
            gpm.GeneralizedRenewalProcess(data["gap"], **columns),
            gpm.PowerLawProcess(data["gap"], **columns),
        ]
        fits = [model.fit() for model in models]
    best = min(fits, key=lambda fit: fit.aicc)
    return f"{gpm.compare(fits).round(3).to_string()}\n\n{best.summary()}"
