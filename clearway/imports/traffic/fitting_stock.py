"""Gives each service of a source timetable its stock, and a route shorter trains if it needs
them."""

import math

from clearway.errors import InputError
from clearway.formats.remarks import some_of
from clearway.formats.scenario import schema
from clearway.formats.timetables.source_timetable import SourceService, SourceTimetable
from clearway.imports.traffic.router import Router

STEP_M = 20
DETOUR_S = 120.0
"""Trains are made shorter if that saves more than this, such as a run on the wrong line."""


def fit_stock(
    head: schema.ScenarioSpec, source: SourceTimetable, router: Router
) -> dict[str, schema.StockSpec]:
    """Names each service's stock, and returns all the stock that there is then.

    A feed says nothing of stock. Its trains are of the first kind, cut to fit all along their
    route.
    """
    stock, usual = dict(head.stock), next(iter(head.stock))
    whole, of_route_m = stock[usual], dict[str, float]()
    for service in source.services:
        service.stock = service.stock or usual
        if service.stock not in stock:
            cause = f"there is no stock {service.stock[:60]}; there is {', '.join(head.stock)}"
            raise InputError(service.origin, cause)
        if service.trip:
            length_m = _longest_m(
                service, of_route_m.get(service.trip.route, whole.length_m), router
            )
            of_route_m[service.trip.route] = length_m
    for service in source.services:
        if service.trip and (length_m := of_route_m[service.trip.route]) < whole.length_m:
            share = length_m / whole.length_m
            update = {
                name: round(getattr(whole, name) * share, 1)
                for name in ("length_m", "mass_t", "force_kn", "power_kw")
            }
            update["tractive_effort"] = [(kmh, kn * share) for kmh, kn in whole.tractive_effort]
            service.stock = f"{usual[:180]}-{length_m:g}"
            stock.setdefault(service.stock, whole.model_copy(update=update))
    if shorter := [name for name in stock if name not in head.stock]:
        source.remarks.assumed.append(
            f"Shorter trains where platforms are short: {some_of(shorter)}."
        )
    return stock


def _longest_m(service: SourceService, most_m: float, router: Router) -> float:
    """The greatest length that fits the booked platforms, and runs about as well as any."""
    places, platforms = (
        {stop.place for stop in service.stops if stop.stops},
        router.topology.platforms,
    )
    lengths_m = {
        key: max(1.0, track.length_m // STEP_M * STEP_M or track.length_m // 1)
        for key, track in platforms.items()
        if key[0] in places and track.length_m < most_m
    }
    most_m = min(lengths_m.get((stop.place, stop.track), most_m) for stop in service.stops)
    tried_m = sorted({most_m, *(m for m in lengths_m.values() if m < most_m)}, reverse=True)
    graphs = {length_m: router.graph(service, length_m) for length_m in tried_m}
    costs_s = {
        m: min(g.exit_costs_s(router.topology.portals).values(), default=math.inf)
        for m, g in graphs.items()
    }
    return max(
        (length_m for length_m in tried_m if costs_s[length_m] <= min(costs_s.values()) + DETOUR_S),
        key=lambda length_m: graphs[length_m].calls_reached,
    )
