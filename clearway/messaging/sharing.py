"""Lets the services of one thread work each path and each running time out once."""

from clearway.forecasting.run_cache import RunCache
from clearway.messaging.microservice import Setup


def run_cache_for(setup: Setup) -> RunCache:
    """A service's own run cache, which shares its contents with those of the same bus."""
    scenario, shared = setup.scenario, {} if setup.shared is None else setup.shared
    run_cache = RunCache(scenario, scenario.control.horizon_s, shared.get(RunCache))
    shared.setdefault(RunCache, run_cache)
    return run_cache
