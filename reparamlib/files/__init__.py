"""Images in and out, and sample data."""
