# Synthetic: three towns on one double-track line.
format: clearway-network
version: 1
areas:
  west: example:network-west
  middle: example:network-middle
  east: example:network-east
  halt: ../scenario
borders:
  - {from: west, portal: E.out, to: middle}
  - {from: middle, portal: E.out, to: east}
  - {from: east, portal: W.out, to: middle}
  - {from: middle, portal: W.out, to: west}
