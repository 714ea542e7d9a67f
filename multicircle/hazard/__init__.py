"""Probabilistic hazard. docs/architecture.md explains the two methods."""
