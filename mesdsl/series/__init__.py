"""Time series: data files, time, sets of scenarios, and forecasts. Knows nothing of components."""
