"""Linear covariance analysis of a mission. It uses no solver and no random numbers."""
