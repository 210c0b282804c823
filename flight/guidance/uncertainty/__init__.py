"""The state estimate, the onboard filter, and the covariances that size the margins."""
