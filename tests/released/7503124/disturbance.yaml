version: 1
entry_delay: {share: 0.5, mean_s: 30, max_s: 60}
dwell_delay: {bands: [[0, 0, 80], [10, 20, 20]]}
prediction_noise_s: 10
driver_lag_s: 3
compliance: 0.9
traction_loss: 0.05
driver_spread: 0.2
report_delay_s: 1
late_trains: {count: 1, max_s: 20, until: "08:10"}
entries: {C: 300}
dwells:
  - {service: B, place: MILL, delay: 200}
closures:
  - {track: p1, from: "08:15", to: "08:50", announced: ["08:40"]}
