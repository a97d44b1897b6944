"""Scenarios, sweeps, stopping, executors and saved results."""
