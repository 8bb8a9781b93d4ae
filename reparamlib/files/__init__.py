"""Read and write images with their metadata, and fetch sample data.

`images.py` has the entry points. Each format has a module with a `read` and a `write` function,
which exchange a `Picture`. A format's library is imported only when a file needs it.
"""

from .formats import SUFFIXES
from .images import read_image, write_image
from .picture import Picture

__all__ = ["SUFFIXES", "Picture", "read_image", "write_image"]
