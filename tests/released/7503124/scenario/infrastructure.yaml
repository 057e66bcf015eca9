places: {MILL: Mill Halt}
portals: [west, east, north, south]
lines: {east: Coast line, west: Town line}
to_scale: true
tracks:
- id: a
  from: west
  to: n1
  length_m: 1500.0
  speed_kmh: 100.0
  gradient_permille: 3.0
  drawing: [0.0, 0.0, 100.0, 0.0]
  radius_m: 900.0
  back_speed_kmh: 70.0
  preferred_direction: forward
  name: Town to Mill
- {id: b, from: n1, to: J1, length_m: 100.0, speed_kmh: 80.0, section: throat}
- {id: w1, from: J1, to: n2, length_m: 50.0, speed_kmh: 80.0}
- {id: w2, from: J1, to: n3, length_m: 50.0, speed_kmh: 40.0}
- {id: p1, from: n2, to: n4, length_m: 300.0, speed_kmh: 80.0, place: MILL, code: '1', platform: true}
- {id: p2, from: n3, to: n5, length_m: 300.0, speed_kmh: 40.0, place: MILL, code: '2', code_assumed: true, platform: true}
- {id: e1, from: n4, to: J2, length_m: 50.0, speed_kmh: 80.0}
- {id: e2, from: n5, to: J2, length_m: 50.0, speed_kmh: 40.0}
- {id: c, from: J2, to: X, length_m: 100.0, speed_kmh: 80.0}
- {id: d, from: X, to: n6, length_m: 100.0, speed_kmh: 80.0}
- {id: f, from: n6, to: east, length_m: 2000.0, speed_kmh: 100.0, moving_block: true, one_way: true}
- {id: x1, from: north, to: X, length_m: 500.0, speed_kmh: 40.0}
- {id: x2, from: X, to: south, length_m: 500.0, speed_kmh: 40.0}
switches:
- {id: J1, section: throat, speed_kmh: 70.0, name: West points, stem: b, normal: w1, reverse: w2}
- {id: J2, stem: c, normal: e1, reverse: e2}
crossings:
- id: X
  moves:
  - [c, d]
  - [x1, x2]
signals:
- {id: H, track: a, at: n1, speed_kmh: 90.0, assumed: true, name: Mill home}
- {id: R, track: w1, at: n2, distant: true}
- {id: S1, track: p1, at: n4}
- {id: S2, track: p2, at: n5}
- {id: T2, track: p2, at: n3}
- {id: M, track: d, at: n6}
routes:
- id: H1
  signal: H
  tracks: [b, w1, p1]
- id: H2
  signal: H
  tracks: [b, w2, p2]
walks:
- place: MILL
  between: ['1', '2']
  transfer_s: 90.0
