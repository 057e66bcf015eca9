format: clearway-scenario
version: 1
name: junction
title: Alder Junction
notes:
  - Synthetic. The places, the stock and the timetable are made up.
stock:
  express: {length_m: 220, mass_t: 450, max_speed_kmh: 160, force_kn: 300, power_kw: 5000, braking_ms2: 0.6}
  local: {length_m: 120, mass_t: 200, max_speed_kmh: 120, force_kn: 200, power_kw: 2400, braking_ms2: 0.7}
  railcar: {length_m: 45, mass_t: 75, max_speed_kmh: 90, force_kn: 70, power_kw: 560, braking_ms2: 0.7}
  freight: {length_m: 300, mass_t: 1100, max_speed_kmh: 75, force_kn: 300, power_kw: 3200, braking_ms2: 0.35}
disturbances:
  # Three things go wrong, and a little besides that differs from seed to seed.
  default:
    dwell_delay: {share: 0.2, mean_s: 20}
    entries:
      F1: 1260  # The freight comes up behind L2, and could pass it through the railcar's platform.
      T1: 540   # It ends its day in platform 2, and would still be there when L13 and X13 come.
    failures:
      - {train: B1, from: "08:39", to: "08:43:15"}   # The railcar is late for its connection to L2.
  demo:
    closures:
      - {track: platform2, from: "08:10:45", to: "08:40"}
  closure:
    closures:
      - {track: platform1, from: "08:20", to: "09:00"}
  random:
    entry_delay: {share: 0.5, mean_s: 300}
    dwell_delay: {share: 0.3, mean_s: 60}
