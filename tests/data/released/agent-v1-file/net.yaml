version: 1
horizon: 40
nodes:
- id: '0'
  role: client
  service_rates: [6.4674, 0.0]
- id: '1'
  role: client
  service_rates: [5.8002, 0.0]
- id: '2'
  role: server
  service_rates: [6.609, 11.015]
- id: '3'
  role: client
  service_rates: [5.6364, 0.0]
- id: '4'
  role: client
  service_rates: [7.0644, 0.0]
- id: '5'
  role: server
  service_rates: [6.6648, 11.108]
- id: '6'
  role: client
  service_rates: [5.2482, 0.0]
- id: '7'
  role: client
  service_rates: [6.6336, 0.0]
links:
- {source: '0', target: '1', rate: 22.222, std: 2.0}
- {source: '0', target: '7', rate: 19.889, std: 2.0}
- {source: '1', target: '2', rate: 30.491, std: 2.0}
- {source: '2', target: '3', rate: 23.056, std: 2.0}
- {source: '3', target: '4', rate: 26.603, std: 2.0}
- {source: '4', target: '5', rate: 25.222, std: 2.0}
- {source: '5', target: '6', rate: 36.088, std: 2.0}
- {source: '6', target: '7', rate: 28.003, std: 2.0}
conflicts: []
tasks:
- {source: '0', type: 0, rate: 2.1}
- {source: '1', type: 0, rate: 2.9}
- {source: '3', type: 0, rate: 2.47}
- {source: '4', type: 0, rate: 3.53}
- {source: '6', type: 0, rate: 0.925}
- {source: '7', type: 0, rate: 2.73}
- {source: '0', type: 1, rate: 2.07}
- {source: '1', type: 1, rate: 1.35}
- {source: '3', type: 1, rate: 2.09}
- {source: '4', type: 1, rate: 1.27}
- {source: '6', type: 1, rate: 1.17}
- {source: '7', type: 1, rate: 1.58}
