"""Private: the calendar model, which forecasts a dated log by unit and by month."""
