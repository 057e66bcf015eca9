version: 1
period_s: 1800
supplement_s: 4.0
runs:
- {from: '06:00', to: '07:00'}
lines:
- id: P
  stock: unit
  entry_track: a
  towards: n1
  speed_kmh: 80.0
  entry: {from: '00:00', to: '00:04', favoured: '00:01'}
  calls:
  - place: MILL
    track: '1'
    departure: {from: '00:04', to: '00:12'}
    dwell_s: 50.0
  weight: 2
- id: Q
  stock: unit
  entry_track: a
  towards: n1
  entry: {from: '00:06', to: '00:06'}
  calls:
  - place: MILL
    stop: true
    departure: {from: '00:15', to: '00:15'}
    reverse: true
  runs:
  - {from: '06:00', to: '06:30'}
connections:
- {feeder: P, receiver: Q, place: MILL, transfer_s: 100.0, break_cost_s: 300}
