"""Lists a layout's routes: the source's own, and for other signals the shortest to each next
one."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import count

from clearway.formats.layouts.source_layout import End, SourceLayout, SourceRoute
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import topology_of
from clearway.imports.layout import Layout
from clearway.infrastructure.topology import Signal, Topology, Way

ALTERNATIVES = 3
"""Between two signals. A throat of slips has hundreds, most of which nobody would set."""

DETOUR = 1.1
MAX_STEPS = 20_000

Trail = tuple[Way, ...]


def with_routes(layout: Layout, source_layout: SourceLayout) -> schema.InfrastructureSpec:
    topology = topology_of(layout.spec)
    signals = {s.id: (s, way) for way in topology.ways() if (s := topology.stop_signal_ahead(way))}
    routes: dict[str, schema.RouteSpec] = {}

    def add(name: str, signal: Signal, trail: Trail) -> None:
        routes[name] = schema.RouteSpec.model_construct(
            id=name, signal=signal.id, tracks=[way.track for way in trail]
        )

    for itinerary in source_layout.routes:
        if (
            itinerary.signal in signals
            and itinerary.id not in routes
            and len(itinerary.id) <= 200
            and itinerary.id.isprintable()
        ):
            signal, way = signals[itinerary.signal]
            if trail := _follow(topology, layout, itinerary, way):
                add(itinerary.id, signal, trail)
    stated, covered = len(routes), set()
    for route in routes.values():
        way = signals[route.signal][1]
        for track in route.tracks:
            covered.add(topology.stop_signal_ahead(way))
            way = next(onward for onward in topology.onward(way) if onward.track == track)
    source_layout.left_out["routes of the source that lead to no main signal or end"] += (
        len({i.id for i in source_layout.routes}) - stated
    )
    for signal, way in signals.values():
        shortest_m, found = dict[str, float](), Counter[str]()
        for length_m, trail in (
            ()
            if signal in covered
            else _trails(topology, way, lambda w: bool(topology.stop_signal_ahead(w)))
        ):
            ahead = topology.stop_signal_ahead(trail[-1])
            end = ahead.id if ahead else topology.node_ahead(trail[-1])
            if length_m <= DETOUR * shortest_m.setdefault(end, length_m):
                found[end] += 1
                add(f"{signal.id}>{end}" + f"~{found[end]}" * (found[end] > 1), signal, trail)
    source_layout.notes.append(
        f"{stated} routes are the source's, and {len(routes) - stated} are derived: up to "
        f"{ALTERNATIVES} from a signal to each next one."
    )
    return layout.spec.model_copy(update={"routes": list(routes.values())})


def _follow(topology: Topology, layout: Layout, itinerary: SourceRoute, start: Way) -> Trail:
    target = topology.signals.get(itinerary.to) if isinstance(itinerary.to, str) else None
    node = (
        target.node
        if target
        else layout.ends.get(itinerary.to, ("", ""))[1]
        if isinstance(itinerary.to, End)
        else ""
    )
    set_for = {layout.ends[one][1] for one, _ in itinerary.moves}
    moves = {frozenset(layout.ends[end][0] for end in move) for move in itinerary.moves}

    def arrives(way: Way) -> bool:
        return topology.node_ahead(way) == node and (target is None or way.track == target.track)

    def allowed(way: Way, onward: Way) -> bool:
        return (
            topology.node_ahead(way) not in set_for or frozenset((way.track, onward.track)) in moves
        )

    trail = next(
        (trail for _, trail in _trails(topology, start, arrives, allowed) if arrives(trail[-1])), ()
    )
    # A board just short of the buffer stop ends the route, but stops no train here.
    while (
        trail
        and not topology.stop_signal_ahead(trail[-1])
        and (onward := topology.onward(trail[-1]))
    ):
        if len(onward) > 1 or onward[0] in trail:
            return ()
        trail += onward
    return trail


def _trails(
    topology: Topology,
    start: Way,
    ends: Callable[[Way], bool],
    allowed: Callable[[Way, Way], bool] = lambda *_: True,
) -> Iterator[tuple[float, Trail]]:
    """Shortest first, each to where it `ends` or the track does. No way is in more than a few."""
    tie, reached = count(), Counter[Way]()
    heap: list[tuple[float, int, Trail]] = [(0.0, next(tie), ())]
    for _ in range(MAX_STEPS):
        if not heap:
            return
        length_m, _, trail = heapq.heappop(heap)
        way = trail[-1] if trail else start
        reached[way] += 1
        if reached[way] > ALTERNATIVES:
            continue
        if trail and (ends(way) or not topology.onward(way)):
            yield length_m, trail
            continue
        for onward in topology.onward(way):
            if (
                topology.may_run(onward)
                and allowed(way, onward)
                and all(w.track != onward.track for w in (start, *trail))
            ):
                heapq.heappush(
                    heap,
                    (
                        length_m + topology.tracks[onward.track].length_m,
                        next(tie),
                        (*trail, onward),
                    ),
                )
