version: 2
horizon: 8
energy_price: 2
types:
  - {name: detect, size: 5, priority: 2, deadline: 7, miss_penalty: 3.5, next: track}
  - {name: track, result: 2}
nodes:
  - {id: cam, role: client, service_rates: [0, 0], power: {send: 1.0, receive: 0.5}}
  - {id: edge, role: server, service_rates: [1.0, 2.0], power: {compute: 4.0}}
links:
  - {source: cam, target: edge, rate: 4}
tasks:
  - {source: cam, type: detect, trace: [3, 0, 0, 0, 0, 0, 0, 0]}
