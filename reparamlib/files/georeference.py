"""What GDAL says of an image beside its pixels: its place, its tags and its bands."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._util.optional import require

DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:")
STALE = ("STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE")


def describe(source: Any, bands: list[int], trailing: int) -> dict[str, Any]:
    """Return the metadata of a picture, in which so many axes are `trailing` that of the bands."""
    points, points_crs = source.gcps
    spaces = [space for space in source.tag_namespaces() if not space.startswith(DERIVED)]
    geo = {
        "crs": source.crs,
        "transform": None if source.transform.is_identity else source.transform,
        "gcps": (points, points_crs) if points else None,
        "rpcs": source.rpcs,
        "tags": {space: _fresh(source.tags(ns=space)) for space in [None, *spaces]},
    }
    described = [
        {
            "descriptions": source.descriptions[band - 1],
            "units": source.units[band - 1],
            "colorinterp": source.colorinterp[band - 1],
            "tags": _fresh(source.tags(band)),
        }
        for band in (source.indexes if bands else ())
    ]
    pairs = np.array([(source.scales[band - 1] or 1, source.offsets[band - 1]) for band in bands])
    packing = None
    if bands and np.any(pairs != (1, 0)):
        alike = np.all(pairs == pairs[0])
        packing = tuple(pairs[0] if alike else pairs.T.reshape(2, -1, *[1] * trailing))
    own = {key for tags in geo["tags"].values() for key in tags if not key.startswith("TIFFTAG")}
    facts = {
        "CRS": source.crs or points_crs,
        "georeferencing": geo["transform"] and np.round(geo["transform"], 9).tolist(),
        "control points": [np.round([p.row, p.col, p.x, p.y], 7).tolist() for p in points],
        "RPCs": bool(source.rpcs),
        "GDAL tags": bool(own - {"AREA_OR_POINT", "REPARAMLIB"}),
        "XML metadata": any(space.startswith("xml:") for space in source.tag_namespaces()),
        "band names": any(source.descriptions),
        "band tags": any(band["tags"] for band in described),
        "units": any(source.units),
    }
    return {"geo": geo, "layout": {"bands": described}, "packing": packing, "facts": facts}


def _fresh(tags: dict[str, str]) -> dict[str, str]:
    return {k: v for k, v in tags.items() if not k.startswith(STALE) and k not in ("ns", "bidx")}


def _point_gcps(geo: dict[str, Any]) -> bool:
    """Tell control points of PixelIsPoint, which GDAL would shift the wrong way as it writes."""
    point = geo["tags"][None].get("AREA_OR_POINT", "").lower() == "point"
    return bool(point and geo["gcps"] and not geo["transform"])


def placing(metadata: dict[str, Any]) -> AbstractContextManager[Any]:
    """Return the settings under which `apply` must run, and its file be closed."""
    rasterio = require("rasterio", "Writing GeoTIFF")
    return rasterio.Env(GTIFF_POINT_GEO_IGNORE=_point_gcps(metadata["geo"]))


def apply(metadata: dict[str, Any], target: Any) -> None:
    """Give a new dataset what `describe` found."""
    rasterio, geo = require("rasterio", "Writing GeoTIFF"), metadata["geo"]
    if geo["gcps"] and not geo["transform"]:
        (points, crs), half = geo["gcps"], 0.5 * _point_gcps(geo)
        moved = [vars(p) | {"row": p.row - half, "col": p.col - half} for p in points]
        points = [rasterio.control.GroundControlPoint(**point) for point in moved]
        target.gcps = points, crs or rasterio.CRS()
    for name in ("crs", "transform", "rpcs"):
        if geo[name] and not (name == "crs" and geo["gcps"] and not geo["transform"]):
            setattr(target, name, geo[name])
    for space, tags in geo["tags"].items():
        target.update_tags(0, space, **tags)
    if len(bands := metadata.get("layout", {}).get("bands", [])) == target.count:
        for name in ("descriptions", "units", "colorinterp"):
            if name in bands[0]:
                setattr(target, name, [band[name] for band in bands])
        for number, band in enumerate(bands, start=1):
            target.update_tags(number, **band["tags"])
    if packing := metadata.get("packing"):
        target.scales, target.offsets = (np.resize(n, target.count).tolist() for n in packing)
