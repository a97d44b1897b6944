"""Results against a swept key: lines, axes, legends, and the strip of deviations."""
