"""The mean information density of each kind of data symbol, for one user."""
