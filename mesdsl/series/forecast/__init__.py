"""From a measured history to weighted scenarios: profile, residual model, sampling, reduction.

Of `series`, imports only `scenarios` and `time`.
"""
