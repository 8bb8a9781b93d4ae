"""reparamlib."""
