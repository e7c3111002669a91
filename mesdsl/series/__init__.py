"""Tables, time, forecasts, and sets of scenarios."""
