"""What `make results` runs: the studies behind each table and picture of docs/results.md."""
