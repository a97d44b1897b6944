"""From an estimate to a precoder: reports, their ages and their errors."""
