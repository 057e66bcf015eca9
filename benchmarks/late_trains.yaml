# For a scenario whose own delays are too small to leave anything to decide.
version: 1
entry_delay: {share: 0.5, mean_s: 300, max_s: 1800}
dwell_delay: {share: 0.3, mean_s: 45}
