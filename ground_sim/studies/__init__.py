"""The jobs that fly a scenario: a run, a campaign, and the paper's experiment."""
