"""What `make bench` runs. The figures and the method are in docs/performance.md."""
