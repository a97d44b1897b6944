"""The way back, for every message: gain reports, quality reports and acknowledgements."""
