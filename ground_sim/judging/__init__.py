"""Judging true trajectories, whoever made them: violations, the summary and warnings."""
