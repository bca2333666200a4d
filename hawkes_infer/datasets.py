"""The bundled data. Sources, licences and quirks are in the README beside the files."""

from pathlib import Path

from hawkes_infer.data.events import Events
from hawkes_infer.data.region import Region
from hawkes_infer.io.event_reader import read_events

__all__ = ["btcusdt_orders", "central_italy", "italy"]


def _path(name: str) -> Path:
    in_wheel = Path(__file__).parent / "bundled"
    return (in_wheel if in_wheel.is_dir() else Path(__file__).parents[1] / "data") / name


def central_italy(*, min_mark: float | None = None) -> Events:
    """The Amatrice–Norcia sequence (INGV): magnitudes from 2.5, in days over 2016 and 2017.

    The events have their locations, and the region from which they were taken.
    >>> len(central_italy()), len(central_italy(min_mark=3.0))
    (3978, 1170)
    """
    path = _path("central_italy.csv")
    region = Region.box(12.7, 13.7, 42.2, 43.3)
    return read_events(path, start="2016-01-01", end="2018-01-01", min_mark=min_mark, region=region)


def italy(*, min_mark: float | None = None) -> Events:
    """Italian earthquakes (INGV): magnitudes from 2.1, in days, April 2005 to June 2021.

    The events have their locations. Their region is a box round them, much of which is not covered.
    >>> len(italy())
    35018
    """
    path = _path("italy.csv.gz")
    region = Region.box(5.6, 19.5, 35.8, 47.6)
    return read_events(path, start="2005-04-17", end="2021-07-01", min_mark=min_mark, region=region)


def btcusdt_orders(*, types: bool = False, sizes: bool = False) -> Events:
    """Binance market orders of 0.1 BTC or more, in seconds over 1 January 2024.

    With `types=True` each is labelled "buy" or "sell". With `sizes=True` its mark is its size in
    BTC.

    >>> len(btcusdt_orders()), btcusdt_orders(types=True).labels
    (44995, ('buy', 'sell'))
    """
    return read_events(
        _path("btcusdt_orders.csv.gz"),
        types="side" if types else None,
        mark="size_btc" if sizes else None,
        unit="second",
        start="2024-01-01",
        end="2024-01-02",
    )
