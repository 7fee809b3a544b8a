"""Write county-parcels.geojson: a made-up map, in the form of a county's. No place or owner is real."""

import json
from pathlib import Path

import numpy as np
import pyproj
import shapely

GRAPES = "Wine Grapes"
# By row from the south, and from the west: the owner and the crop. The creek runs between the second and third columns.
FIELDS = [
    [("Alder Estate", GRAPES), ("Alder Estate", GRAPES), ("Cedar Farms", GRAPES), ("Cedar Farms", "Walnuts")],
    [("Birch Vineyards", GRAPES), ("Alder Estate", GRAPES), ("Cedar Farms", GRAPES), ("Cedar Farms", GRAPES)],
    [("Birch Vineyards", GRAPES), ("Elm Ranch", "Pasture"), ("Dogwood Wines", GRAPES), ("Elm Ranch", "Pasture")],
]
PRICES = {"Alder Estate": 7000, "Birch Vineyards": 4500, "Cedar Farms": 2500, "Dogwood Wines": 6000}
SIDE_METRES = 150
CREEK_METRES = 24
TO_DEGREES = pyproj.Transformer.from_crs("+proj=laea +lat_0=38.4 +lon_0=-122.3", "OGC:CRS84", always_xy=True)


def feature(shape, **properties):
    in_degrees = shapely.transform(shape, lambda xy: np.column_stack(TO_DEGREES.transform(*xy.T)).round(7))
    return {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(in_degrees)}


def features():
    for row, fields in enumerate(FIELDS):
        for column, (owner, crop) in enumerate(fields):
            west = SIDE_METRES * column + CREEK_METRES * (column > 1)
            outline = shapely.box(west, SIDE_METRES * row, west + SIDE_METRES, SIDE_METRES * (row + 1))
            number = "031-020-001" if owner == "Birch Vineyards" else f"031-0{row + 1}0-00{column + 1}"
            price = PRICES[owner] if crop == GRAPES else None
            yield feature(outline, APN=number, OWN_NAME=owner, CROP=crop, ZONE=f"0{row + 7}", PRICE=price)
    east = 2 * SIDE_METRES + CREEK_METRES / 2
    creek = shapely.LineString([(east, 0), (east + 8, 150), (east - 8, 300), (east, 450)])
    yield feature(creek, APN="Creek", OWN_NAME="Flood District", CROP="Riparian", WIDTH=CREEK_METRES)


if __name__ == "__main__":
    lines = ",\n".join(json.dumps(each) for each in features())
    text = f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'
    Path(__file__).with_name("county-parcels.geojson").write_text(text, encoding="utf-8")
