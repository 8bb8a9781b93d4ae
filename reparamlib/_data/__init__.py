"""Turn a user's array into validated measurements in model units.

`stack` reads windows of an array, `raw` finds their valid pixels, `validation` checks their values,
and `observations` converts them to the `measurements` that every solver and filter takes.
"""
