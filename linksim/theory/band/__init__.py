"""Rates over several subcarriers, by Monte Carlo over channels, pilots and resource elements."""
