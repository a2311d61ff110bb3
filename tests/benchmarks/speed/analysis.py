"""A whole analysis: with its text, and as a command that writes a page."""

import subprocess
import sys
import tempfile

import gpmodels as gpm
from tests.benchmarks.speed.racing import check_data, within_fits


def analysis(name):
    source = check_data(name) if name.endswith(".csv") else name
    return lambda: gpm.analyze(source).as_text()


for _name, _fits in {
    "musa_sys1": 40,
    "valve_seats": 40,
    "readmission.csv": 60,
    "ibm_trade_durations.csv": 100,
}.items():
    within_fits(_fits, f"analyze {_name}", analysis, _name)


_PIPELINES = "--start 2010-01-01 --end 2017-01-01 --in-service --horizon 365"
_MAINS = "--start 1997-01-01 --end 2023-01-01 --horizon 1096"
FLEETS = {
    "streetcar_faults": "--start 2014-01-01 --end 2020-01-01 --in-service --horizon 365",
    "water_main_breaks": f"{_MAINS} --in-service",
    "water_main_breaks and a register": f"{_MAINS} --installed installed",
    "pipeline_accidents": _PIPELINES,
    "pipeline_accidents by cause": f"{_PIPELINES} --by cause",
    "excavator_jobs": "--horizon 365",
    "cdnow_purchases": "--end 1998-07-01 --horizon 365",
}


def command(name):
    log = check_data(f"../fleets/{name.split()[0]}.csv")
    words = [sys.executable, "-m", "gpmodels", "analyze", log, *FLEETS[name].split()]
    words += ["--register", log.with_name("water_mains.csv")] * ("register" in name)

    def work():
        with tempfile.TemporaryDirectory() as folder:
            page = ["--report", f"{folder}/page.html"]
            subprocess.run([*words, *page], check=True, capture_output=True)

    return work


for _name in FLEETS:
    within_fits(150, f"the command on {_name}, with its page", command, _name)


def first_line(words):
    def work():
        command = [sys.executable, "-u", "-m", "gpmodels", *words.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, **pipes) as running:
            running.stdout.readline()
            running.kill()

    return work


# With --verbose, as on a terminal, the first line tells of progress; else it is the report's.
for _words, _fits in {"analyze musa_135 --verbose": 3, "analyze musa_135": 75}.items():
    within_fits(_fits, f"the first line of gpmodels {_words}", first_line, _words)
