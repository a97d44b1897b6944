"""Lanes, the independent links on one timeline: their bundle, and their packed arrays."""
