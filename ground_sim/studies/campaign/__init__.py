"""Monte Carlo campaigns: many samples, on many workers, with one result."""
