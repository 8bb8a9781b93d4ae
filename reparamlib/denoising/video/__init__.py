"""Joint denoising of a movie's frames.

The frames of each shot are registered and averaged. That mean is denoised as one bright image,
the reference frame, and a temporal filter then adds what changes. `movie` has these steps in order.

Arrays are float32 in working units, with the shape (channel, time, *space).
"""
