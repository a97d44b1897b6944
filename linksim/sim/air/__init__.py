"""The air: fading, and the one place where pilots and data pass through y = H x + n."""
