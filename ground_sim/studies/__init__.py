"""The jobs on a scenario: a check, a run, a campaign, a sweep, and the paper's experiment."""
