"""Seeded problems that are hard to fit: every model, option and kind of record.

A seed's topic sets the model and one feature. Other features join it by chance.
"""

import numpy as np

from tests.benchmarks.problems.others import dated_log, lives
from tests.benchmarks.problems.topics import TOPICS, of_gaps
from tests.support import unwarned

OTHERS = {"multivariate": lives, "calendar model": dated_log}
NAMES = [*TOPICS, *OTHERS]


def topic_of(seed):
    return NAMES[seed % len(NAMES)]


def problem(seed):
    """Return the model's constructor, with its arguments bound to it."""
    rng, topic = np.random.default_rng(seed), topic_of(seed)
    with unwarned():
        return of_gaps(rng, *TOPICS[topic]) if topic in TOPICS else OTHERS[topic](rng)
