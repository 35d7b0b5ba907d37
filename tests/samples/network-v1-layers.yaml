version: 1
name: layers
defaults: {capacity: 1 Gbps, delay: 1 ms}
nodes:
  a: {area: all, tags: {vendor: x}}
  b: {area: all, tags: {vendor: y}}
  c: {area: all, tags: {vendor: z}}
  d: {area: all, tags: {vendor: z}}
links:
  - {ends: [a, b]}
  - {ends: [b, c]}
  - {ends: [c, d]}
  - {ends: [d, a], delay: 2 ms}
services:
  - {name: s, ends: [a, c], bandwidth: 100 Mbps, protection: layers}
recovery:
  metric: path-count
  layers: {attribute: vendor, selection: static, overlap: false, count: 3, seed: 7}
  restoration: {scheme: crankback, back_off: 20 ms, hold_off: 5 s, h1: 1, restart: intermediate}
