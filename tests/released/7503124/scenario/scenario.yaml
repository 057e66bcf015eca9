format: clearway-scenario
version: 1
name: halt
title: Mill Halt
notes: [Synthetic.]
date: '2026-06-10'
time_zone: Europe/Zurich
calendar:
  school:
    weekdays: Mo-Fr
    from: '2026-06-10'
    to: '2026-06-16'
    dates: ['2026-06-13']
    except: ['2026-06-11']
model: model.json
timings: {forming_s: 6, sighting_s: 4, release_s: 5, buffer_s: 10, dwell_s: 40, turn_round_s: 150, stabling_s: 300}
control: {horizon_s: 900, cycle_s: 45, fixing_s: 300, deadline_s: 1, paths: 3, platform_change_cost_s: 50, route_change_cost_s: 4, order_change_cost_s: 8, restarts: iterative, connection_weight: 2, connection_wait_s: 200}
stock:
  unit:
    length_m: 100.0
    mass_t: 200.0
    max_speed_kmh: 120.0
    force_kn: 200.0
    power_kw: 2500.0
    acceleration_ms2: 0.9
    braking_ms2: 0.7
    davis_a_n: 2000.0
    davis_b_ns_m: 40.0
    davis_c_ns2_m2: 5.0
    rotating_mass: 1.08
    efficiency: 0.8
    adhesive_mass_t: 80.0
    adhesion: 0.3
    tractive_effort:
    - [0.0, 190.0]
    - [120.0, 70.0]
    electric_brake_kn: 100.0
    electric_brake_kw: 2000.0
    recovery: 0.6
disturbances:
  late:
    entry_delay: {share: 0.5, mean_s: 100.0, max_s: 200.0}
    entries:
      A:
        bands:
        - [120.0, 120.0, 1.0]
