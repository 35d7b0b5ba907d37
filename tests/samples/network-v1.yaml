# Every key of version 1 of the network file. Later releases must read it unchanged.
version: 1
name: example
defaults: {capacity: 10 Gbps, delay: 1 ms}
areas: [west, north, east]
nodes:
  osaka: {area: west, dpid: 2, lat: 34.7, lon: 135.5, tags: {vendor: acme}}
  kanazawa: {area: north}
  tokyo: {area: east}
  11: {area: east, dpid: 0x1a}
links:
  - {ends: [osaka, kanazawa], ports: [1, 1], capacity: 1 Gbps, delay: 1.2 ms}
  - {ends: [kanazawa, tokyo]}
  - {ends: [osaka, tokyo], delay: 3 ms}
  - {ends: [osaka, tokyo], capacity: 50 Mbps, delay: 4 ms}
  - {ends: [tokyo, 11]}
sites:
  office: {attach: [osaka, kanazawa]}
  store: {attach: [11], dpid: 77, ports: [[5, 6]]}
services:
  - {name: web, ends: [office, tokyo], bandwidth: 100 Mbps, max_delay: 20 ms, priority: 1}
  - {name: raw, ends: [osaka, tokyo], ports: [9, 9], bandwidth: 10 Mbps, protection: one-to-one}
  - {name: tagged, ends: [store, osaka], ports: [7, 9], vlan: [30, 40], bandwidth: 10 Mbps}
  - {name: bulk, ends: [osaka, tokyo], bandwidth: 1 Mbps, count: 2}
recovery:
  max_failed_areas: 2
  layers: {construction: attribute, attribute: vendor, selection: dynamic}
