"""A result as a GeoTIFF (OGC GeoTIFF 1.1), which any GIS places on the map."""

import io
import math
from dataclasses import replace
from html import escape

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import field_matrix
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.locate import interpolation_matrix, locate
from elliptic_sfs.mesh.mesh import Mesh, cell_geometry
from elliptic_sfs.model.forecasts.outputs import HEAD
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.window import window

# Along the window's longer side, before the pixel is rounded down. Between these, a typical cell is
# four pixels wide.
FEWEST_PIXELS, MOST_PIXELS = 200, 500

_PIXEL_SCALE, _TIE_POINT, _KEYS, _KEY_TEXT = 33550, 33922, 34735, 34737
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_MODEL_TYPE, _RASTER_TYPE, _PROJECTED_CRS, _CITATION, _USER_DEFINED = 1024, 1025, 3072, 3073, 32767


def encode_geotiff(result: ResultData) -> bytes:
    """Bands of the mean and sd of u, the mean of exp(u), and the mean head if there is one."""
    import tifffile

    problem = result.problem
    assert problem.crs is not None
    flow, units = problem.flow, problem.units
    pixel, x, y = _grid(flow.mesh, *window(problem))
    centres = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    inside = locate(flow.mesh, centres) >= 0
    nodal = interpolation_matrix(flow.mesh, centres[inside])
    field = nodal if flow.zone_of_cell is None else field_matrix(flow, centres[inside])

    found = result.estimate.quantities.get("permeability")
    transmissivity = found.value if found else np.exp(result.mean + result.sd**2 / 2)
    bands = {
        "mean": (field @ result.mean, ""),
        "sd": (field @ result.sd, ""),
        "transmissivity": (field @ transmissivity, units.transmissivity if units else ""),
    }
    if problem.has_heads:
        bands["head"] = nodal @ _head(result), units.length if units else ""
    image = np.full((len(bands), len(centres)), np.nan, np.float32)
    with np.errstate(over="ignore"):
        image[:, inside] = [values for values, _ in bands.values()]

    items = "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{_xml(text)}</Item>'
        for band, (name, (_, unit)) in enumerate(bands.items())
        for role, text in (("description", name), ("unittype", unit))
        if text
    )
    tags = [
        (_PIXEL_SCALE, "d", 3, (pixel, pixel, 0.0)),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, x[0] - pixel / 2, y[0] + pixel / 2, 0.0)),
        *_crs_tags(problem.crs),
        (_GDAL_METADATA, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>".encode()),
        (_GDAL_NO_DATA, "s", 0, "nan"),
    ]
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        image.reshape(len(bands), len(y), len(x)),
        photometric="minisblack",
        planarconfig="separate",
        compression="zlib",
        metadata=None,
        software=False,
        extratags=[(*tag, True) for tag in tags],
    )
    return buffer.getvalue()


def _head(result: ResultData) -> Floats:
    """At the nodes. A result without draws has only that of its mean field."""
    if head := result.findings.spreads.get(HEAD):
        return head.mean
    flow = replace(result.problem.flow, degree=1)
    return create_solver(flow, flow.mesh.points, "native", {}).predict(result.mean[None])[0]


def _xml(text: str) -> str:
    return escape(escape(text, quote=False))  # GDAL unescapes twice


def _grid(mesh: Mesh, low: Floats, high: Floats) -> tuple[float, Floats, Floats]:
    """A round pixel size, and the pixels' centres from west to east and from north to south."""
    wanted = math.sqrt(2 * np.median(cell_geometry(mesh)[0])) / 4
    size = float((high - low).max())
    wanted = min(max(wanted, size / MOST_PIXELS), size / FEWEST_PIXELS)
    decade = 10.0 ** math.floor(math.log10(wanted))
    pixel = max(step * decade for step in (0.5, 1, 2, 2.5, 5) if step * decade <= wanted)
    low, high = np.floor(low / pixel), np.ceil(high / pixel)
    x, y = ((np.arange(start, end) + 0.5) * pixel for start, end in zip(low, high, strict=True))
    return pixel, x, y[::-1]


def _crs_tags(crs: str) -> list[tuple[int, str, int, object]]:
    """An EPSG code if it fits a key. Any other system goes as text, in the way that Esri's does."""
    code = int(crs.removeprefix("EPSG:")) if crs.startswith("EPSG:") else _USER_DEFINED
    text: list[tuple[int, str, int, object]] = []
    if code < _USER_DEFINED:
        keys = [(_MODEL_TYPE, 0, 1, 1), (_RASTER_TYPE, 0, 1, 1), (_PROJECTED_CRS, 0, 1, code)]
    else:
        from pyproj import CRS

        wkt = f"ESRI PE String = {CRS(crs).to_wkt('WKT1_ESRI')}|".encode("ascii", "replace")
        keys = [(_MODEL_TYPE, 0, 1, _USER_DEFINED), (_RASTER_TYPE, 0, 1, 1)]
        keys.append((_CITATION, _KEY_TEXT, len(wkt), 0))
        text.append((_KEY_TEXT, "s", 0, wkt))
    directory = [1, 1, 0, len(keys), *(number for key in keys for number in key)]
    return [(_KEYS, "H", len(directory), directory), *text]
