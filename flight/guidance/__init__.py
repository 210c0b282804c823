"""The multi-vehicle guidance problem and its solution. See docs/guidance.md."""
