version: 2
horizon: 200
bias_delay: 10
interference: {distance: 30}
nodes:
  - {id: phone, role: client, service_rates: [0], position: [0, 0]}
  - {id: near, role: server, service_rates: [9], position: [20, 0]}
  - {id: far, role: server, service_rates: [9], position: [200, 0]}
links:
  - {source: phone, target: near, rate: 30}
  - {source: phone, target: far, rate: 0}
tasks:
  - {source: phone, type: 0, rate: 2}
changes:  # in order of slot
  - {slot: 100, rates: [[0, 0], [1, 18.5]], positions: {phone: [150, 0]}}
