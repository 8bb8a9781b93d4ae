"""The stage positions of a Micro-Manager stack never become depth."""

import json
import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from reparamlib.files import read_image, write_image

SIDE = 16
PIXELS_AT = 162  # Micro-Manager puts the pixels this many bytes after the start of their page.


def write_stack(path, values, time_first):
    """Write values with the axes (time, position, y, x) in the layout of Micro-Manager."""
    frames, positions = values.shape[:2]
    counts = {"Frames": frames, "Positions": positions, "TimeFirst": time_first}
    summary = json.dumps({"MicroManagerVersion": "2.0", **counts}).encode().ljust(200)
    note, plane_bytes = b'{"Camera": "test"}\0\0', 2 * SIDE**2
    start, page_bytes = 40 + len(summary), PIXELS_AT + plane_bytes + len(note)
    end = start + frames * positions * page_bytes
    pages, index = b"", struct.pack("<2I", 3453623, frames * positions)
    for time, position in np.ndindex(frames, positions):
        here = start + len(pages)
        numbers = {256: SIDE, 257: SIDE, 258: 16, 262: 1, 273: here + PIXELS_AT, 279: plane_bytes}
        tags = [struct.pack("<2H2I", code, 4, 1, value) for code, value in numbers.items()]
        tags.append(struct.pack("<2H2I", 51123, 2, len(note), here + PIXELS_AT + plane_bytes))
        following = (here + page_bytes) % end
        header = struct.pack("<H", len(tags)) + b"".join(tags) + struct.pack("<I", following)
        pages += header.ljust(PIXELS_AT, b"\0") + values[time, position].tobytes() + note
        index += struct.pack("<5I", 0, 0, time, position, here)
    display, comments = (struct.pack("<2I", code, 2) + b"{}" for code in (347834724, 84720485))
    display_at, comments_at = end + len(index), end + len(index) + len(display)
    offsets = start, 54773648, end, 483765892, display_at, 99384722, comments_at
    head = b"II*\0" + struct.pack("<9I", *offsets, 2355492, len(summary))
    path.write_bytes(head + summary + pages + index + display + comments)


@pytest.mark.parametrize(("frames", "time_first"), [(3, True), (3, False), (1, True)])
def test_positions_stay_an_axis_of_their_own(tmp_path, frames, time_first):
    values = np.random.default_rng(0).integers(0, 900, (frames, 2, SIDE, SIDE), "<u2")
    write_stack(tmp_path / "a_MMStack.ome.tif", values, time_first)
    picture = read_image(tmp_path / "a_MMStack.ome.tif")
    with pytest.warns(UserWarning, match="does not keep.*stage positions"):
        write_image(tmp_path / "b.ome.tif", picture)
    with tifffile.TiffFile(tmp_path / "b.ome.tif") as file:
        assert file.series[0].axes == ("TQYX" if frames > 1 else "QYX")
        assert 'SizeZ="1"' in file.ome_metadata
        assert_array_equal(file.asarray(), values.squeeze())
