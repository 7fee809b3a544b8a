"""Dispersal from the map, against reference values, a closed form and flights that are flown one by one."""

import numpy as np
import pytest
import shapely

import pdcontrol
from pdcontrol.parcels.flights import flight_chances

THREE_IN_A_ROW = [shapely.box(0, 0, 100, 100), shapely.box(100, 0, 200, 100), shapely.box(230, 0, 430, 100)]
RING = shapely.Point(0, 0).buffer(90).difference(shapely.box(-30, -20, 30, 20))
ODD_SHAPES = [
    RING,
    shapely.box(-30, -20, 10, 20),  # in the ring's hole
    shapely.MultiPolygon([shapely.box(95, -50, 105, 250), shapely.box(-160, 0, -100, 40)]),
    shapely.Polygon([(0, 100), (0, 200), (90, 200), (90, 100), (45, 180)]),  # concave, and clockwise
]


def dispersal_rates(parcels, flight_metres):
    """The matrix of a model of these parcels, whose insects fly once a year."""
    blocks = [
        {"name": f"p{k}", "outline": each.wkt, "acres": each.area / 4046.8564224} for k, each in enumerate(parcels)
    ]
    flights = {"hop_rate": 1.0, "flight_metres": flight_metres}
    return pdcontrol.load({"extends": "napa", "blocks": blocks, "dispersal": flights}).dispersal_rates()


def flown(parcels, start, flight_metres, flights, random):
    """The share of random flights from one parcel that end in each, and how many were flown."""
    west, south, east, north = parcels[start].bounds
    x = random.uniform(west, east, flights)
    y = random.uniform(south, north, flights)
    is_inside = shapely.contains_xy(parcels[start], x, y)
    angle = random.uniform(0, 2 * np.pi, flights)
    length = random.exponential(flight_metres, flights)
    end_x = (x + length * np.cos(angle))[is_inside]
    end_y = (y + length * np.sin(angle))[is_inside]
    return np.array([shapely.contains_xy(parcel, end_x, end_y).mean() for parcel in parcels]), is_inside.sum()


def test_three_parcels_have_the_reference_rates():
    reference = [[-0.0826, 0.0801, 0.0011], [0.0803, -0.1119, 0.0159], [0.0023, 0.0318, -0.0171]]
    rates = dispersal_rates(THREE_IN_A_ROW, 50.0).toarray()
    # The reference is from random flights, good to 0.0002 for each flow, and a diagonal entry is a sum of two.
    assert np.all(np.abs(rates - reference) <= 2e-4 * (1 + np.eye(3)))
    assert rates.sum(axis=0) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("flight_metres", [8.0, 60.0, 700.0])
def test_odd_shapes_agree_with_random_flights(flight_metres):
    chances = flight_chances(ODD_SHAPES, flight_metres)
    random = np.random.default_rng(1)
    for start in range(len(ODD_SHAPES)):
        shares, count = flown(ODD_SHAPES, start, flight_metres, 150_000, random)
        shares[start] = 0
        standard_errors = np.sqrt(chances[:, start] / count)
        assert np.all(np.abs(shares - chances[:, start]) <= 4 * standard_errors + 2 / count)


def test_short_flights_cross_a_border_as_the_closed_form_says():
    # Across a straight border, area × chance is length × L / π, less L² / π for the border's two ends.
    chance = flight_chances(THREE_IN_A_ROW, 1.0)[1, 0]
    assert chance * 100**2 == pytest.approx((100 - 1) / np.pi, rel=1e-5)


def test_two_rectangles_agree_with_gauss_quadrature_of_the_kernel():
    def nodes_and_weights(box):
        west, south, east, north = box.bounds
        nodes, weights = np.polynomial.legendre.leggauss(30)
        x, y = np.meshgrid(west + (east - west) * (nodes + 1) / 2, south + (north - south) * (nodes + 1) / 2)
        return (x + 1j * y).ravel(), box.area / 4 * np.outer(weights, weights).ravel()

    parcels = [shapely.box(0, 0, 100, 60), shapely.box(140, 30, 220, 150)]  # apart, so that the kernel is smooth
    (starts, start_weights), (ends, end_weights) = map(nodes_and_weights, parcels)
    distance = np.abs(starts[:, None] - ends)
    kernel = np.exp(-distance / 50) / (2 * np.pi * 50 * distance)
    flow = start_weights @ kernel @ end_weights
    expected = [[0, flow / parcels[1].area], [flow / parcels[0].area, 0]]
    assert flight_chances(parcels, 50.0) == pytest.approx(np.array(expected), rel=1e-8)


def test_cutting_a_parcel_changes_no_flow():
    knife = shapely.Polygon([(-200, -170), (200, 150), (-200, 200)])
    pieces = [RING.intersection(knife), RING.difference(knife)]
    whole = flight_chances(ODD_SHAPES, 60.0)
    cut = flight_chances([*pieces, *ODD_SHAPES[1:]], 60.0)
    assert cut[2:, 2:] == pytest.approx(whole[1:, 1:], abs=1e-12)
    assert cut[0, 2:] + cut[1, 2:] == pytest.approx(whole[0, 1:], abs=1e-10)


def test_turning_and_moving_the_map_changes_little():
    turned = [shapely.affinity.rotate(parcel, 31.3, origin=(5e5, 4e6)) for parcel in ODD_SHAPES]
    assert flight_chances(turned, 60.0) == pytest.approx(flight_chances(ODD_SHAPES, 60.0), abs=1e-5)


def test_parcels_out_of_reach_are_not_linked():
    far_apart = [shapely.box(0, 0, 100, 100), shapely.box(1500, 0, 1600, 100)]
    assert dispersal_rates(far_apart, 50.0).nnz == 0
