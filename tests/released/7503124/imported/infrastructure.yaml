portals: ['w1:begin', 'w2:end', 'w3:end']
lines: {'w1:begin': west, 'w2:end': south-east, 'w3:end': east}
to_scale: true
tracks:
- id: w1.1
  from: w1:begin
  to: w1@1533.3
  length_m: 1533.3
  speed_kmh: 100.0
  drawing: [0.0, -0.0, 766.6, 0.0]
  preferred_direction: forward
  name: Mitte to west, track 1
- id: w1.2
  from: w1@1533.3
  to: w1@3300
  length_m: 1766.7
  speed_kmh: 100.0
  drawing: [766.6, 0.0, 1650.0, 0.0]
  preferred_direction: forward
  name: Mitte to west, track 1
- id: w1.3
  from: w1@3300
  to: w1@3790
  length_m: 490.0
  speed_kmh: 100.0
  drawing: [1650.0, 0.0, 1895.0, 0.0]
  preferred_direction: forward
  name: Mitte to west, track 1
- id: w1.4
  from: w1@3790
  to: w1@4210
  length_m: 420.0
  speed_kmh: 100.0
  section: w1.3
  place: Mitte
  code: '1'
  code_assumed: true
  platform: true
  drawing: [1895.0, 0.0, 2000.0, -0.0, 2105.0, 0.0]
  preferred_direction: forward
  name: Mitte 1
- id: w1.5
  from: w1@4210
  to: w1@4250
  length_m: 40.0
  speed_kmh: 100.0
  section: w1.3
  drawing: [2105.0, 0.0, 2125.0, 0.0]
  preferred_direction: forward
  name: Mitte to east, track 1
- id: w1.6
  from: w1@4250
  to: n5
  length_m: 350.0
  speed_kmh: 100.0
  drawing: [2125.0, 0.0, 2300.0, -0.0]
  preferred_direction: forward
  name: Mitte to east, track 1
- id: w2.1
  from: n5
  to: w2@608.3
  length_m: 608.3
  speed_kmh: 100.0
  drawing: [2300.0, -0.0, 2600.0, 50.0]
  name: Mitte to south-east, track 1
- id: w2.2
  from: w2@608.3
  to: w2@2526.1
  length_m: 1917.8
  speed_kmh: 100.0
  drawing: [2600.0, 50.0, 2950.0, 750.0, 3015.5, 913.7]
  name: Mitte to south-east, track 1
- id: w2.3
  from: w2@2526.1
  to: w2:end
  length_m: 1263.0
  speed_kmh: 100.0
  drawing: [3015.5, 913.7, 3250.0, 1500.0]
  name: Mitte to south-east, track 1
- id: w3.1
  from: n5
  to: w3@600
  length_m: 600.0
  speed_kmh: 100.0
  drawing: [2300.0, -0.0, 2600.0, 0.0]
  name: Mitte to east, track 1
- id: w3.2
  from: w3@600
  to: w3:end
  length_m: 1300.0
  speed_kmh: 100.0
  drawing: [2600.0, 0.0, 3250.0, 0.0]
  name: Mitte to east, track 1
switches:
- {id: n5, name: switch no. 1 at Mitte, stem: w1.6, normal: w3.1, reverse: w2.1}
signals:
- {id: a1, track: w1.2, at: w1@1533.3, assumed: true, name: no. 1 at Mitte}
- {id: s2, track: w1.2, at: w1@3300, name: no. 2 at Mitte}
- {id: s4, track: w1.5, at: w1@4250, name: no. 3 at Mitte}
- {id: s6, track: w2.2, at: w2@608.3, name: no. 4 at Mitte}
- {id: a2, track: w2.2, at: w2@2526.1, assumed: true, name: no. 5 at Mitte}
- {id: s12, track: w3.2, at: w3@600, name: no. 6 at Mitte}
routes:
- id: s2>s4
  signal: s2
  tracks: [w1.3, w1.4, w1.5]
- id: a1>w1:begin
  signal: a1
  tracks: [w1.1]
- id: s4>w3:end
  signal: s4
  tracks: [w1.6, w3.1, w3.2]
- id: s4>a2
  signal: s4
  tracks: [w1.6, w2.1, w2.2]
- id: a2>w2:end
  signal: a2
  tracks: [w2.3]
- id: s6>a1
  signal: s6
  tracks: [w2.1, w1.6, w1.5, w1.4, w1.3, w1.2]
- id: s12>a1
  signal: s12
  tracks: [w3.1, w1.6, w1.5, w1.4, w1.3, w1.2]
