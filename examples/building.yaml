# A warehouse of 70 by 30 m with a workshop above it: one lift, four doors, and 20 robots that share four chargers.
# It is also the built-in layout `building`, and needs --operate-devices. docs/layouts.md explains each key.
haven_site: 1
robot_size: 0.9
robot_speed: 1.2

lifts:
  - {name: lift, nodes: [lift0, lift1], door_time: 2, travel_time: 5}

doors:
  - {name: fire-south, lanes: [[s-west, s-east]], door_time: 3}
  - {name: fire-north, lanes: [[n-west, n-east]], door_time: 3}
  - {name: cold-store, lanes: [[d2, cold]]}
  - {name: laboratory, lanes: [[u5, lab]]}

# Both sides of each fire door, and the crossing.
no_waiting: [s-west, s-east, n-west, n-east, b2]

# m2 is on a through lane.
chargers: [charger1, charger2, charger3, m2]

stations:
  - {name: Goods in, nodes: [in1, in2, in3]}
  - {name: Goods out, nodes: [out1, out2, out3]}
  - {name: Packing, nodes: [pack1, pack2, pack3]}
  - {name: Racks, nodes: [rack1, rack2, rack3, rack4, rack5, rack6, rack7, rack8, rack9, rack10]}
  - {name: Cold store, nodes: [cold]}
  - {name: Workshop, nodes: [bench1, bench2]}
  - {name: Laboratory, nodes: [lab]}

robots:
  - {id: r1, haven: p1}
  - {id: r2, haven: p2}
  - {id: r3, haven: p3}
  - {id: r4, haven: p4}
  - {id: r5, haven: p5}
  - {id: r6, haven: p6}
  - {id: r7, haven: p7}
  - {id: r8, haven: p8}
  - {id: r9, haven: p9}
  - {id: r10, haven: p10}
  - {id: r11, haven: p11}
  - {id: r12, haven: p12}
  - {id: r13, haven: p13}
  - {id: r14, haven: p14}
  - {id: r15, haven: p15}
  - {id: r16, haven: p16}
  - {id: r17, haven: p17}
  - {id: r18, haven: p18}
  - {id: r19, haven: p19}
  - {id: r20, haven: p20}

nodes:
  # The main aisles run anticlockwise, and pass the fire wall between the store and the dispatch hall.
  - {id: s0, x: 0, y: 0, level: ground}
  - {id: s1, x: 6, y: 0, level: ground}
  - {id: s2, x: 12, y: 0, level: ground}
  - {id: s3, x: 18, y: 0, level: ground}
  - {id: s4, x: 24, y: 0, level: ground}
  - {id: s5, x: 30, y: 0, level: ground}
  - {id: s6, x: 36, y: 0, level: ground}
  - {id: s7, x: 46, y: 0, level: ground}
  - {id: s8, x: 52, y: 0, level: ground}
  - {id: s9, x: 58, y: 0, level: ground}
  - {id: s10, x: 64, y: 0, level: ground}
  - {id: s-west, x: 39.5, y: 0, level: ground}
  - {id: s-east, x: 42.5, y: 0, level: ground}
  - {id: n0, x: 0, y: 24, level: ground}
  - {id: n1, x: 6, y: 24, level: ground}
  - {id: n2, x: 12, y: 24, level: ground}
  - {id: n3, x: 18, y: 24, level: ground}
  - {id: n4, x: 24, y: 24, level: ground}
  - {id: n5, x: 30, y: 24, level: ground}
  - {id: n6, x: 36, y: 24, level: ground}
  - {id: n7, x: 46, y: 24, level: ground}
  - {id: n8, x: 52, y: 24, level: ground}
  - {id: n9, x: 58, y: 24, level: ground}
  - {id: n10, x: 64, y: 24, level: ground}
  - {id: n-west, x: 39.5, y: 24, level: ground}
  - {id: n-east, x: 42.5, y: 24, level: ground}
  # The cross aisles, and a short cut that crosses one of them.
  - {id: a1, x: 0, y: 6, level: ground}
  - {id: a2, x: 0, y: 12, level: ground}
  - {id: a3, x: 0, y: 18, level: ground}
  - {id: b1, x: 12, y: 6, level: ground}
  - {id: b2, x: 12, y: 12, level: ground}
  - {id: b3, x: 12, y: 18, level: ground}
  - {id: c1, x: 24, y: 6, level: ground}
  - {id: c2, x: 24, y: 12, level: ground}
  - {id: c3, x: 24, y: 18, level: ground}
  - {id: d1, x: 36, y: 6, level: ground}
  - {id: d2, x: 36, y: 12, level: ground}
  - {id: d3, x: 36, y: 18, level: ground}
  - {id: e1, x: 46, y: 6, level: ground}
  - {id: e2, x: 46, y: 12, level: ground}
  - {id: e3, x: 46, y: 18, level: ground}
  - {id: f1, x: 64, y: 6, level: ground}
  - {id: f2, x: 64, y: 12, level: ground}
  - {id: f3, x: 64, y: 18, level: ground}
  - {id: m1, x: 6, y: 12, level: ground}
  - {id: m2, x: 18, y: 12, level: ground}
  # Docks
  - {id: in1, x: -3, y: 6, level: ground}
  - {id: in2, x: -3, y: 12, level: ground}
  - {id: in3, x: -3, y: 18, level: ground}
  - {id: out1, x: 67, y: 6, level: ground}
  - {id: out2, x: 67, y: 12, level: ground}
  - {id: out3, x: 67, y: 18, level: ground}
  - {id: pack1, x: 49, y: 6, level: ground}
  - {id: pack2, x: 49, y: 12, level: ground}
  - {id: pack3, x: 49, y: 18, level: ground}
  - {id: rack1, x: 9.5, y: 6, level: ground}
  - {id: rack2, x: 14.5, y: 6, level: ground}
  - {id: rack3, x: 9.5, y: 18, level: ground}
  - {id: rack4, x: 14.5, y: 18, level: ground}
  - {id: rack5, x: 21.5, y: 6, level: ground}
  - {id: rack6, x: 26.5, y: 6, level: ground}
  - {id: rack7, x: 21.5, y: 18, level: ground}
  - {id: rack8, x: 26.5, y: 18, level: ground}
  - {id: rack9, x: 33.5, y: 6, level: ground}
  - {id: rack10, x: 33.5, y: 18, level: ground}
  - {id: cold, x: 31, y: 12, level: ground}
  # Havens and chargers
  - {id: p1, x: 0, y: -2.5, level: ground}
  - {id: p2, x: 6, y: -2.5, level: ground}
  - {id: p3, x: 12, y: -2.5, level: ground}
  - {id: p4, x: 18, y: -2.5, level: ground}
  - {id: p5, x: 24, y: -2.5, level: ground}
  - {id: p6, x: 36, y: -2.5, level: ground}
  - {id: p7, x: 46, y: -2.5, level: ground}
  - {id: p8, x: 52, y: -2.5, level: ground}
  - {id: p9, x: 58, y: -2.5, level: ground}
  - {id: p10, x: 64, y: -2.5, level: ground}
  - {id: p11, x: 0, y: 26.5, level: ground}
  - {id: p12, x: 12, y: 26.5, level: ground}
  - {id: p13, x: 18, y: 26.5, level: ground}
  - {id: p14, x: 24, y: 26.5, level: ground}
  - {id: p15, x: 30, y: 26.5, level: ground}
  - {id: p16, x: 36, y: 26.5, level: ground}
  - {id: p17, x: 64, y: 26.5, level: ground}
  - {id: p18, x: 6, y: 2.5, level: ground}
  - {id: p19, x: 18, y: 2.5, level: ground}
  - {id: p20, x: 52, y: 2.5, level: ground}
  - {id: charger1, x: 30, y: -2.5, level: ground}
  - {id: charger2, x: 6, y: 26.5, level: ground}
  - {id: charger3, x: 58, y: 2.5, level: ground}
  # The lift has a door on each side, so robots drive through it.
  - {id: lift-in, x: 58, y: 28, level: ground}
  - {id: lift-queue, x: 55, y: 28, level: ground}
  - {id: lift0, x: 52, y: 28, level: ground}
  - {id: lift-out, x: 49, y: 28, level: ground}
  # Upstairs
  - {id: lift1, x: 52, y: 28, level: upper}
  - {id: u1, x: 49, y: 28, level: upper}
  - {id: u2, x: 43, y: 28, level: upper}
  - {id: u3, x: 43, y: 22, level: upper}
  - {id: u4, x: 43, y: 16, level: upper}
  - {id: u5, x: 52, y: 16, level: upper}
  - {id: u6, x: 61, y: 16, level: upper}
  - {id: u7, x: 61, y: 22, level: upper}
  - {id: u8, x: 61, y: 28, level: upper}
  - {id: u9, x: 55, y: 28, level: upper}
  - {id: bench1, x: 40, y: 22, level: upper}
  - {id: bench2, x: 40, y: 16, level: upper}
  - {id: lab, x: 52, y: 11, level: upper}

lanes:
  # The main aisles run anticlockwise, and pass the fire wall between the store and the dispatch hall.
  - {from: s0, to: s1}
  - {from: s1, to: s2}
  - {from: s2, to: s3}
  - {from: s3, to: s4}
  - {from: s4, to: s5}
  - {from: s5, to: s6}
  - {from: s6, to: s-west}
  - {from: s-west, to: s-east}
  - {from: s-east, to: s7}
  - {from: s7, to: s8}
  - {from: s8, to: s9}
  - {from: s9, to: s10}
  - {from: n10, to: n9}
  - {from: n9, to: n8}
  - {from: n8, to: n7}
  - {from: n7, to: n-east}
  - {from: n-east, to: n-west}
  - {from: n-west, to: n6}
  - {from: n6, to: n5}
  - {from: n5, to: n4}
  - {from: n4, to: n3}
  - {from: n3, to: n2}
  - {from: n2, to: n1}
  - {from: n1, to: n0}
  # The cross aisles, and a short cut that crosses one of them.
  - {from: n0, to: a3}
  - {from: a3, to: a2}
  - {from: a2, to: a1}
  - {from: a1, to: s0}
  - {from: s2, to: b1}
  - {from: b1, to: b2}
  - {from: b2, to: b3}
  - {from: b3, to: n2}
  - {from: n4, to: c3}
  - {from: c3, to: c2}
  - {from: c2, to: c1}
  - {from: c1, to: s4}
  - {from: s6, to: d1}
  - {from: d1, to: d2}
  - {from: d2, to: d3}
  - {from: d3, to: n6}
  - {from: n7, to: e3}
  - {from: e3, to: e2}
  - {from: e2, to: e1}
  - {from: e1, to: s7}
  - {from: s10, to: f1}
  - {from: f1, to: f2}
  - {from: f2, to: f3}
  - {from: f3, to: n10}
  - {from: c2, to: m2}
  - {from: m2, to: b2}
  - {from: b2, to: m1}
  - {from: m1, to: a2}
  # Docks
  - {between: [a1, in1]}
  - {between: [a2, in2]}
  - {between: [a3, in3]}
  - {between: [f1, out1]}
  - {between: [f2, out2]}
  - {between: [f3, out3]}
  - {between: [e1, pack1]}
  - {between: [e2, pack2]}
  - {between: [e3, pack3]}
  - {between: [b1, rack1]}
  - {between: [b1, rack2]}
  - {between: [b3, rack3]}
  - {between: [b3, rack4]}
  - {between: [c1, rack5]}
  - {between: [c1, rack6]}
  - {between: [c3, rack7]}
  - {between: [c3, rack8]}
  - {between: [d1, rack9]}
  - {between: [d3, rack10]}
  - {between: [d2, cold]}
  # Havens and chargers
  - {between: [s0, p1]}
  - {between: [s1, p2]}
  - {between: [s2, p3]}
  - {between: [s3, p4]}
  - {between: [s4, p5]}
  - {between: [s6, p6]}
  - {between: [s7, p7]}
  - {between: [s8, p8]}
  - {between: [s9, p9]}
  - {between: [s10, p10]}
  - {between: [n0, p11]}
  - {between: [n2, p12]}
  - {between: [n3, p13]}
  - {between: [n4, p14]}
  - {between: [n5, p15]}
  - {between: [n6, p16]}
  - {between: [n10, p17]}
  - {between: [s1, p18]}
  - {between: [s3, p19]}
  - {between: [s8, p20]}
  - {between: [s5, charger1]}
  - {between: [n1, charger2]}
  - {between: [s9, charger3]}
  # The lift has a door on each side, so robots drive through it.
  - {from: n9, to: lift-in}
  - {from: lift-in, to: lift-queue}
  - {from: lift-queue, to: lift0}
  - {from: lift0, to: lift-out}
  - {from: lift-out, to: n7}
  # Upstairs
  - {from: lift1, to: u1}
  - {from: u1, to: u2}
  - {from: u2, to: u3}
  - {from: u3, to: u4}
  - {from: u4, to: u5}
  - {from: u5, to: u6}
  - {from: u6, to: u7}
  - {from: u7, to: u8}
  - {from: u8, to: u9}
  - {from: u9, to: lift1}
  - {between: [u3, bench1]}
  - {between: [u4, bench2]}
  - {between: [u5, lab]}
