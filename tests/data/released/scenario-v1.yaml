version: 1
horizon: 12
nodes:
  - {id: cam, role: client, service_rates: [2, 0], position: [0, 0]}
  - {id: mast, role: relay, position: [1, 1]}
  - {id: edge, role: server, service_rates: [3, 5], processors: 2, position: [2, 0]}
  - {id: probe, role: client, service_rates: [0.5, 0], position: [3, 0]}
links:
  - {source: cam, target: mast, rate: 6, std: 2}
  - {source: mast, target: edge, rate: 7.5}
  - {source: probe, target: edge, rate: 4, trace: [4, 4, 0, 5, 3, 4, 4, 4, 2, 6, 4, 4]}
conflicts: [[0, 2]]
tasks:
  - {source: cam, type: 1, rate: 1.5, start: 1, stop: 9}
  - {source: probe, type: 0, trace: [3, 0, 1, 0, 2, 0, 0, 4, 0, 0, 1, 0]}
outages:
  - {link: [cam, mast], start: 3, stop: 5}
  - {node: edge, start: 6, stop: 8}
