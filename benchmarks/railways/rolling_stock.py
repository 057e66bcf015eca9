"""The rolling stock of a synthetic railway: one type for each category of train."""

from random import Random

from clearway.formats.scenario.schema import StockSpec

EXPRESS, LOCAL, FREIGHT = "express", "local", "freight"

Fleet = dict[str, StockSpec]
"""The stock of each category, which is also its name in the scenario."""


def draw_stock(random: Random) -> Fleet:
    """An express, a local and a freight.

    The weakest freight can restart on twice the ruling gradient, so a loss of traction never
    strands a train.
    """
    express_m, local_m = random.randrange(180, 281, 20), random.randrange(60, 151, 15)
    freight_m = random.randrange(400, 651, 50)
    return {
        EXPRESS: StockSpec(
            length_m=express_m,
            mass_t=2 * express_m,
            max_speed_kmh=random.choice((140, 160)),
            force_kn=random.randrange(240, 301, 20),
            power_kw=random.randrange(4400, 6401, 400),
            braking_ms2=random.choice((0.6, 0.7)),
        ),
        LOCAL: StockSpec(
            length_m=local_m,
            mass_t=round(1.8 * local_m),
            max_speed_kmh=random.choice((100, 120, 140)),
            force_kn=round(local_m * random.uniform(1.3, 1.8)),
            power_kw=local_m * random.randint(14, 24),
            braking_ms2=random.choice((0.7, 0.8)),
        ),
        FREIGHT: StockSpec(
            length_m=freight_m,
            mass_t=round(freight_m * random.uniform(1.8, 2.4)),
            max_speed_kmh=random.choice((80, 90, 100)),
            force_kn=random.randrange(300, 401, 20),
            power_kw=random.randrange(3200, 5601, 400),
            braking_ms2=random.choice((0.35, 0.4, 0.45)),
        ),
    }
