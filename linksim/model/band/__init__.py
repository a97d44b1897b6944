"""The wideband link: its grid, its multipath, and estimation across time and frequency."""
