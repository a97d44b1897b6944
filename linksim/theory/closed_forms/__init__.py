"""Error rates and outage, where a formula exists."""
