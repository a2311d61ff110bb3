"""The stages of an analysis, as its progress names them. This imports nothing slow."""

LOADING, READING, FITTING = "loading the libraries", "reading the data", "fitting models"
FORECASTING, PARTS = "forecasting", "analysing each part"
CHECKING, BACKTEST = "checking the fit", "trying the forecast on the record"
ADVICE, WRITING = "weighing the costs", "writing the results"


def stages(has_parts: bool, has_costs: bool) -> list[str]:
    """Return those that `analyze` goes through, in order."""
    asked = [PARTS] * has_parts + [ADVICE] * has_costs
    return [READING, FITTING, FORECASTING, BACKTEST, CHECKING, *asked]
