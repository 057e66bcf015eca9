format: clearway-scenario
version: 1
name: mitte
title: Mitte
notes: ['Map data © OpenStreetMap contributors, under the ODbL.', 'Sections end at main signals and at switches, as the source has no detectors.', '0 routes are the source''s, and 7 are derived: up to 3 from a signal to each next one.', 'Assumed: The numbers of some platforms at Mitte.', 'Assumed: Switches lead as their angles suggest, slips are double, the line is level, and sidings with no speed take 40 km/h.', 'Assumed: A platform that is given as a point is up to 420 m long, between its signals and switches.', 'Assumed: 2 signals at platforms, junctions and block distances, beside the source''s 4. Each is marked as assumed in infrastructure.yaml.', 'Assumed: Trains are electric units of 200 m.', 'Timetable: 2 trips in the area, 0 of them from the day before: 2 run, 0 coupled to another, 0 left out. trips.csv lists each.', 'Assumed (timetable): When each train enters, its path, and any platform that it lacks. A service that reverses or turns on a loop is two: NAME and NAME.2.', 'Assumed
    (timetable): A train turns round only between trips that run on the same days. The counts of trains and conflicts are those of the first day.']
date: '2026-01-05'
time_zone: Europe/Zurich
calendar:
  days1:
    dates: ['2026-01-05']
  days2:
    dates: ['2026-01-06']
stock:
  unit: {length_m: 200.0, mass_t: 400.0, max_speed_kmh: 140.0, force_kn: 320.0, power_kw: 4800.0, braking_ms2: 0.7}
timings: {forming_s: 7, sighting_s: 5, release_s: 7, buffer_s: 12, dwell_s: 45, turn_round_s: 180, stabling_s: 600}
control: {horizon_s: 1200, cycle_s: 60, fixing_s: 30, deadline_s: 0.8, paths: 4, platform_change_cost_s: 60, route_change_cost_s: 15, order_change_cost_s: 15, restarts: single, connection_weight: 1, connection_wait_s: 300}
