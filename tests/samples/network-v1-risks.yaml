# The keys for risks and probabilities. Later releases must read this unchanged.
version: 1
name: risky
defaults: {capacity: 10 Gbps, delay: 1 ms, failure_probability: 0.001}
nodes:
  a: {area: west, lat: 0, lon: 10}
  b: {area: middle, lat: 2, lon: 12}
  c: {area: east, lat: 0, lon: 14}
links:
  - {ends: [a, c], name: old}
  - {ends: [a, c], delay: 2 ms}
  - {ends: [a, b], delay: 3 ms}
  - {ends: [b, c]}
services:
  - {name: web, ends: [a, c], bandwidth: 100 Mbps}
risks:
  duct: {nodes: [b], links: [old, [a, b]]}
  flood: {circle: {lat: 0.1, lon: 12, radius: 20 km}}
recovery:
  max_failed_areas: 2
  max_areas_with_risk: 0
  adjacent_only: true
  failure_probabilities: {flood: 2%}
  coverage: 90%
