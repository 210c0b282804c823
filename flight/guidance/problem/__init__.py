"""The guidance problem of one horizon, and its convex models."""
