# A small site: a ring of aisles with two one-way short cuts that cross. docs/layouts.md explains each key.
haven_site: 1
robot_size: 0.8

robots:
  - {id: ada, haven: p1, capabilities: [cold]}
  - {id: bo, haven: p2}

havens: [p1, p2, p3]

stations:
  - {name: Goods in, nodes: [dock]}
  - {name: Büro Süd, nodes: [office]}

nodes:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 8, y: 0}
  - {id: c, x: 8, y: 6}
  - {id: d, x: 0, y: 6}
  - {id: p1, x: -2, y: 0}
  - {id: p2, x: 10, y: 0}
  - {id: p3, x: -2, y: 6}
  - {id: dock, x: 10, y: 6}
  - {id: office, x: 0, y: -3}

lanes:
  - {between: [a, b]}
  - {between: [b, c], speed: 0.5}
  - {between: [c, d]}
  - {between: [d, a]}
  - {between: [p1, a]}
  - {between: [p2, b]}
  - {between: [p3, d]}
  - {between: [dock, c]}
  - {between: [office, a]}
  - {from: a, to: c}
  - {from: b, to: d}
