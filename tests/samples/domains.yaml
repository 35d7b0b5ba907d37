# Four triangles, each joined to its two neighbours twice:  a - b
#                                                           |   |
#                                                           c - d
name: domains
defaults: {capacity: 1 Gbps, delay: 1 ms}
nodes:
  a1: {area: a}
  a2: {area: a}
  a3: {area: a}
  b1: {area: b}
  b2: {area: b}
  b3: {area: b}
  c1: {area: c}
  c2: {area: c}
  c3: {area: c}
  d1: {area: d}
  d2: {area: d}
  d3: {area: d}
links:
  - {ends: [a1, a2]}
  - {ends: [a2, a3]}
  - {ends: [a1, a3]}
  - {ends: [b1, b2]}
  - {ends: [b2, b3]}
  - {ends: [b1, b3]}
  - {ends: [c1, c2]}
  - {ends: [c2, c3]}
  - {ends: [c1, c3]}
  - {ends: [d1, d2]}
  - {ends: [d2, d3]}
  - {ends: [d1, d3]}
  - {ends: [a2, b1]}
  - {ends: [b2, d2]}
  - {ends: [a1, c1]}
  - {ends: [c2, d1]}
  - {ends: [a3, b3], delay: 5 ms}
  - {ends: [b3, d3], delay: 5 ms}
  - {ends: [a3, c3], delay: 5 ms}
  - {ends: [c3, d3], delay: 5 ms}
sites:
  shop: {attach: [b2, b3]}
services:
  - {name: along, ends: [a1, b2], bandwidth: 10 Mbps}
  - {name: across, ends: [c1, d2], bandwidth: 10 Mbps}
  - {name: inside, ends: [d1, d2], bandwidth: 10 Mbps}
  - {name: homed, ends: [shop, d3], bandwidth: 10 Mbps}
