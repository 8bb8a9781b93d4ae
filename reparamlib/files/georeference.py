"""Read and write the metadata of a GDAL dataset: georeferencing, tags and band descriptions."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._util.optional import require

# GDAL derives the tags in these namespaces, or does not store them as plain tags.
DERIVED_NAMESPACES = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:")
# Tags with these prefixes describe the old values, and would be wrong for new ones.
STALE_TAGS = ("STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE")


def describe(source: Any, bands: list[int], axes_after_bands: int) -> dict[str, Any]:
    """Return the `Picture.metadata` of an open rasterio dataset.

    If the bands differ in scale or offset, those are shaped to broadcast against an image that has
    `axes_after_bands` axes after its band axis.
    """
    points, points_crs = source.gcps
    namespaces = [
        namespace
        for namespace in source.tag_namespaces()
        if not namespace.startswith(DERIVED_NAMESPACES)
    ]
    geo = {
        "crs": source.crs,
        "transform": None if source.transform.is_identity else source.transform,
        "gcps": (points, points_crs) if points else None,
        "rpcs": source.rpcs,
        "tags": {
            namespace: _copyable_tags(source.tags(ns=namespace))
            for namespace in [None, *namespaces]
        },
    }
    described = [
        {
            "descriptions": source.descriptions[band - 1],
            "units": source.units[band - 1],
            "colorinterp": source.colorinterp[band - 1],
            "tags": _copyable_tags(source.tags(band)),
        }
        for band in (source.indexes if bands else ())
    ]
    pairs = np.array([(source.scales[band - 1] or 1, source.offsets[band - 1]) for band in bands])
    packing = None
    if bands and np.any(pairs != (1, 0)):
        if np.all(pairs == pairs[0]):
            packing = tuple(pairs[0])
        else:
            packing = tuple(pairs.T.reshape(2, -1, *[1] * axes_after_bands))
    user_tags = {
        key for tags in geo["tags"].values() for key in tags if not key.startswith("TIFFTAG")
    }
    # Coordinates are rounded, so that a rounding error in the written file is not taken for a loss.
    facts = {
        "CRS": source.crs or points_crs,
        "georeferencing": geo["transform"] and np.round(geo["transform"], 9).tolist(),
        "control points": [np.round([p.row, p.col, p.x, p.y], 7).tolist() for p in points],
        "RPCs": bool(source.rpcs),
        "GDAL tags": bool(user_tags - {"AREA_OR_POINT", "REPARAMLIB"}),
        "XML metadata": any(namespace.startswith("xml:") for namespace in source.tag_namespaces()),
        "band names": any(source.descriptions),
        "band tags": any(band["tags"] for band in described),
        "units": any(source.units),
    }
    return {"geo": geo, "layout": {"bands": described}, "packing": packing, "facts": facts}


def _copyable_tags(tags: dict[str, str]) -> dict[str, str]:
    # "ns" and "bidx" would be taken for arguments of rasterio's `update_tags`.
    return {
        k: v for k, v in tags.items() if not k.startswith(STALE_TAGS) and k not in ("ns", "bidx")
    }


def _has_pixel_is_point_gcps(geo: dict[str, Any]) -> bool:
    """Return whether ground control points (GCPs) in the PixelIsPoint convention locate the image.

    GDAL would shift such points by half a pixel in the wrong direction when it writes them. So
    `gdal_environment` turns its shift off, and `apply` makes the right one.
    """
    point = geo["tags"][None].get("AREA_OR_POINT", "").lower() == "point"
    return bool(point and geo["gcps"] and not geo["transform"])


def gdal_environment(metadata: dict[str, Any]) -> AbstractContextManager[Any]:
    """Return the GDAL settings that must be active during `apply`, and until its file is closed."""
    rasterio = require("rasterio", "Writing GeoTIFF")
    return rasterio.Env(GTIFF_POINT_GEO_IGNORE=_has_pixel_is_point_gcps(metadata["geo"]))


def apply(metadata: dict[str, Any], target: Any) -> None:
    """Write the metadata that `describe` returned to a new rasterio dataset."""
    rasterio = require("rasterio", "Writing GeoTIFF")
    geo = metadata["geo"]
    uses_gcps = geo["gcps"] and not geo["transform"]
    if uses_gcps:
        points, crs = geo["gcps"]
        shift = 0.5 if _has_pixel_is_point_gcps(geo) else 0.0
        shifted = [vars(p) | {"row": p.row - shift, "col": p.col - shift} for p in points]
        points = [rasterio.control.GroundControlPoint(**point) for point in shifted]
        target.gcps = points, crs or rasterio.CRS()
    for name in ("crs", "transform", "rpcs"):
        if geo[name] and not (name == "crs" and uses_gcps):
            setattr(target, name, geo[name])
    for namespace, tags in geo["tags"].items():
        target.update_tags(0, namespace, **tags)
    if len(bands := metadata.get("layout", {}).get("bands", [])) == target.count:
        for name in ("descriptions", "units", "colorinterp"):
            if name in bands[0]:
                setattr(target, name, [band[name] for band in bands])
        for number, band in enumerate(bands, start=1):
            target.update_tags(number, **band["tags"])
    if packing := metadata.get("packing"):
        target.scales, target.offsets = (np.resize(n, target.count).tolist() for n in packing)
