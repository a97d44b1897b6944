"""Instruments. They look at samples, and send none."""
