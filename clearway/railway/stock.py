"""Rolling stock and the force laws, which the planner and the simulator share."""

from dataclasses import dataclass, field

GRAVITY_MS2 = 9.80665


@dataclass(frozen=True, slots=True)
class Stock:
    """Two types that differ only by name are equal, so that they share computed running times."""

    id: str = field(compare=False)
    length_m: float
    mass_kg: float
    max_speed_ms: float
    max_force_n: float
    max_power_w: float
    max_acceleration_ms2: float
    braking_ms2: float
    davis: tuple[float, float, float]
    rotating_mass: float = 1.06
    efficiency: float = 0.85

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg * self.rotating_mass

    def resistance_n(self, speed_ms: float, gradient: float) -> float:
        constant, linear, quadratic = self.davis
        running_n = constant + (linear + quadratic * speed_ms) * speed_ms
        return running_n + self.mass_kg * GRAVITY_MS2 * gradient

    def acceleration_ms2(self, speed_ms: float, gradient: float) -> float:
        """At full traction; negative where the train cannot hold its speed."""
        force_n = self.max_force_n
        if force_n * speed_ms > self.max_power_w:
            force_n = self.max_power_w / speed_ms
        net_ms2 = (force_n - self.resistance_n(speed_ms, gradient)) / self.inertia_kg
        return min(net_ms2, self.max_acceleration_ms2)
