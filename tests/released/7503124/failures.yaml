version: 1
failures:
  - {train: A, after_m: 500, duration_s: 100, reported: false}
  - {train: B, from: "08:09", to: "08:12"}
  - {signal: S1, from: "08:00", to: "08:10"}
  - {switch: J1, stuck: reverse, from: "08:18", to: "08:26"}
  - {section: X, from: "08:00", to: "08:05"}
