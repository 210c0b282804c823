"""What a mission's errors will do, by linear covariance: no solver, and no random numbers."""
