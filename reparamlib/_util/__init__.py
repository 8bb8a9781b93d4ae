"""Helpers that know nothing of noise or images: checks, messages, filters and threads."""
