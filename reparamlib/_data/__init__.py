"""Turn a user's array into validated measurements in model units."""
