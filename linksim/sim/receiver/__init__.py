"""The receiver: channel estimates, detection, and what it reports."""
