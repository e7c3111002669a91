"""From a measured history to weighted scenarios: profile, residual model, sampling, reduction."""
