"""The compiled inner loops of the `newton` solver."""
