"""The transmitter: its protocol, its precoders for one user or many, and a script's policy."""
