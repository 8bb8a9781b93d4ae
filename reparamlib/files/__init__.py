"""Images in and out, one module a format, and sample data.

A format's library is loaded only when a file needs it.
"""

from .formats import SUFFIXES
from .images import read_image, write_image
from .picture import Picture

__all__ = ["SUFFIXES", "Picture", "read_image", "write_image"]
