#  Moor End ==== branch, single ====\
#                                    J3 == 3 ==\
#  west >== Weston 1 ==>== J1 ======/=== 1 ===== J2 ==>== Easton 1 ==> east
#  west <== Weston 2 ==<== J5 ========== 2 ===== J4 ==<== Easton 2 ==< east
#                            \========== 4 =====/
#
# No routes are listed, so each signal leads wherever the track does.
places:
  WEST: Weston
  ALDER: Alder Junction
  EAST: Easton
  MOOR: Moor End
portals: [west_in, east_out, east_in, west_out]
tracks:
  # Eastbound.
  - {id: e1, from: west_in, to: e_a, length_m: 1800, speed_kmh: 140}
  - {id: e2, from: e_a, to: e_b, length_m: 1200, speed_kmh: 140}
  - {id: weston1, from: e_b, to: e_c, length_m: 240, speed_kmh: 140, place: WEST, code: 1, platform: yes}
  - {id: e3, from: e_c, to: e_d, length_m: 1700, speed_kmh: 140, gradient_permille: 4}
  - {id: e4, from: e_d, to: e_e, length_m: 1500, speed_kmh: 140}
  - {id: e5, from: e_e, to: J1, length_m: 150, speed_kmh: 100}
  - {id: e6, from: J1, to: p1_west, length_m: 140, speed_kmh: 100}
  - {id: platform1, from: p1_west, to: p1_east, length_m: 340, speed_kmh: 100, place: ALDER, code: 1, platform: yes}
  - {id: e7, from: p1_east, to: J2, length_m: 90, speed_kmh: 100}
  - {id: e8, from: J2, to: e_f, length_m: 1600, speed_kmh: 140}
  - {id: e9, from: e_f, to: e_g, length_m: 1700, speed_kmh: 140, gradient_permille: -3}
  - {id: easton1, from: e_g, to: e_h, length_m: 240, speed_kmh: 140, place: EAST, code: 1, platform: yes}
  - {id: e10, from: e_h, to: east_out, length_m: 1200, speed_kmh: 140}
  # Westbound.
  - {id: w1, from: east_in, to: w_a, length_m: 1800, speed_kmh: 140}
  - {id: easton2, from: w_a, to: w_b, length_m: 240, speed_kmh: 140, place: EAST, code: 2, platform: yes}
  - {id: w2, from: w_b, to: w_c, length_m: 1700, speed_kmh: 140, gradient_permille: 3}
  - {id: w3, from: w_c, to: w_d, length_m: 1450, speed_kmh: 140}
  - {id: w4, from: w_d, to: J4, length_m: 150, speed_kmh: 100}
  - {id: w5, from: J4, to: p2_east, length_m: 90, speed_kmh: 100}
  - {id: platform2, from: p2_east, to: p2_west, length_m: 340, speed_kmh: 100, place: ALDER, code: 2, platform: yes}
  - {id: w6, from: p2_west, to: J5, length_m: 140, speed_kmh: 100}
  - {id: w7, from: J5, to: w_e, length_m: 1650, speed_kmh: 140}
  - {id: w8, from: w_e, to: w_f, length_m: 1700, speed_kmh: 140, gradient_permille: -4}
  - {id: weston2, from: w_f, to: w_g, length_m: 240, speed_kmh: 140, place: WEST, code: 2, platform: yes}
  - {id: w9, from: w_g, to: west_out, length_m: 1500, speed_kmh: 140}
  # The westbound loop, too short for an express.
  - {id: loop1, from: J4, to: p4_east, length_m: 190, speed_kmh: 60}
  - {id: platform4, from: p4_east, to: p4_west, length_m: 160, speed_kmh: 60, place: ALDER, code: 4, platform: yes}
  - {id: loop2, from: p4_west, to: J5, length_m: 220, speed_kmh: 60}
  # The branch, and platform 3, which eastbound trains can use too.
  - {id: moor, from: buffer, to: b_a, length_m: 100, speed_kmh: 30, place: MOOR, code: 1, platform: yes}
  - {id: b1, from: b_a, to: b_b, length_m: 2600, speed_kmh: 80, gradient_permille: -12}
  - {id: b2, from: b_b, to: b_c, length_m: 2400, speed_kmh: 80, gradient_permille: -8}
  - {id: b3, from: b_c, to: J3, length_m: 150, speed_kmh: 60}
  - {id: crossover, from: J1, to: J3, length_m: 90, speed_kmh: 60}
  - {id: b4, from: J3, to: p3_west, length_m: 50, speed_kmh: 60}
  - {id: platform3, from: p3_west, to: p3_east, length_m: 340, speed_kmh: 60, place: ALDER, code: 3, platform: yes}
  - {id: b5, from: p3_east, to: J2, length_m: 90, speed_kmh: 60}
switches:
  - {id: J1, stem: e5, normal: e6, reverse: crossover}
  - {id: J2, stem: e8, normal: e7, reverse: b5}
  - {id: J3, stem: b4, normal: b3, reverse: crossover}
  - {id: J4, stem: w4, normal: w5, reverse: loop1}
  - {id: J5, stem: w7, normal: w6, reverse: loop2}
signals:
  - {id: E1, track: e1, at: e_a}
  - {id: E2, track: weston1, at: e_c}
  - {id: E3, track: e3, at: e_d}
  - {id: E4, track: e4, at: e_e}
  - {id: P1, track: platform1, at: p1_east}
  - {id: E5, track: e8, at: e_f}
  - {id: E6, track: easton1, at: e_h}
  - {id: W1, track: w1, at: w_a}
  - {id: W2, track: easton2, at: w_b}
  - {id: W3, track: w2, at: w_c}
  - {id: W4, track: w3, at: w_d}
  - {id: P2, track: platform2, at: p2_west}
  - {id: P4, track: platform4, at: p4_west}
  - {id: W5, track: w7, at: w_e}
  - {id: W6, track: weston2, at: w_g}
  - {id: M1, track: moor, at: b_a}
  - {id: M2, track: b1, at: b_b}
  - {id: M3, track: b2, at: b_c}
  - {id: M4, track: b2, at: b_b}
  - {id: P3E, track: platform3, at: p3_east}
  - {id: P3W, track: platform3, at: p3_west}
