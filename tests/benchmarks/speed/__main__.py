"""Time gpmodels beside its peers, in one run, checking that the answers agree.

    python -m tests.benchmarks.speed [WORD ...]

Words select rows by name. A row whose peer or data is missing is left out.
"""

import sys

from tests.benchmarks.speed import (  # noqa: F401
    analysis,
    counts,
    cox,
    durations,
    episodes,
    exits,
    fits,
    hawkes,
    reading,
    refits,
)
from tests.benchmarks.speed.racing import report

report(sys.argv[1:])
