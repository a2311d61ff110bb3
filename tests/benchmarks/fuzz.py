"""Feed `read_events` seeded files, sound and damaged, and count what becomes of them.

    python -m tests.benchmarks.fuzz [FIRST_SEED [COUNT [FORM]]]

The FORM "register" adds a register and costs to logs of every form, and "pieces" cuts
them into several files or sheets. "conditions" gives a model its shared series instead.
Each must give a frame or one of our own ValueErrors, within 5 CPU seconds and 1 GB.
A sound file whose gaps are known must give those gaps. The files are read in a child
process, so that one which ends the process is counted too. Unix only.
"""

import collections
import io
import multiprocessing
import resource
import signal
import sys
import time
import traceback

import gpmodels as gpm
from tests.io import fuzzing, odd_conditions

MOST_SECONDS, MOST_BYTES = 5, 10**9
OUTCOMES = ["read rightly", "read", "refused", "fault"]


def _read(seeds, form, pipe):
    """Send the form of each file, and then its outcome, until memory has run too high."""
    resource.setrlimit(resource.RLIMIT_AS, (6 * MOST_BYTES,) * 2)
    cases = odd_conditions if form == "conditions" else fuzzing
    for seed in seeds:
        pipe.send((case := cases.generated(seed, form)).form)
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)  # ends the process
        begin = time.process_time()
        try:
            result = cases.outcome(case)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            *_, place = frames[0], *(x for x in frames if "/gpmodels/" in x.filename)
            result = f"{place.name}:{place.lineno} {error!r:.150}"
        signal.setitimer(signal.ITIMER_PROF, 0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        result = "too much memory" if peak > MOST_BYTES else result
        pipe.send((result, time.process_time() - begin, peak))
        if peak > MOST_BYTES:
            return


def results(seeds, only):
    """Yield the form, the outcome, the seconds and the peak of memory for each seed."""
    while seeds:
        ours, theirs = multiprocessing.Pipe()
        child = multiprocessing.Process(target=_read, args=(seeds, only, theirs))
        child.start()
        theirs.close()
        form = None
        try:
            while True:
                form = ours.recv()
                yield form, *ours.recv()
                form, seeds = None, seeds[1:]
        except EOFError:
            child.join()
        if child.exitcode:
            yield form or "unwritten", f"the process ended with {child.exitcode}", 0, 0
            seeds = seeds[1:]


def main(first=0, count=20_000, only=None):
    seeds, counts = range(first, first + count), collections.Counter()
    slowest = largest = 0
    gpm.read_events(io.StringIO("gap\n1"))  # so that no file is charged for the imports
    for seed, (form, result, seconds, peak) in zip(
        seeds, results(seeds, only), strict=True
    ):
        if result not in OUTCOMES:
            print(f"seed {seed}, {form}: {result}", flush=True)
        counts[form, result if result in OUTCOMES else "fault"] += 1
        slowest, largest = max(slowest, seconds), max(largest, peak)
    print("| Form |", " | ".join(map(str.capitalize, OUTCOMES)), "|")
    print("| --- |" + " ---: |" * len(OUTCOMES))
    for form in sorted({form for form, _ in counts}):
        print(f"| {form} |", " | ".join(f"{counts[form, x]:,}" for x in OUTCOMES), "|")
    print(
        f"\nAt most {slowest:.2f} CPU seconds a file, and {largest / 1e6:.0f} MB in all."
    )
    return any(result == "fault" for _, result in counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
