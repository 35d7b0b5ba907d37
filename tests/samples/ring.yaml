# Six areas of two nodes. West reaches east by the north, the middle or the south, in that order.
#
#        n1 - n2 - o1 - o2
#       /                 \
#     w1 ---- m1 - m2 ---- e1
#     |                    |
#     w2 ---- s1 - s2 ---- e2
version: 1
name: ring
defaults: {capacity: 1 Gbps, delay: 1 ms}
areas: [west, north, outer, middle, south, east]
nodes:
  w1: {area: west}
  w2: {area: west}
  n1: {area: north}
  n2: {area: north}
  o1: {area: outer}
  o2: {area: outer}
  m1: {area: middle}
  m2: {area: middle}
  s1: {area: south}
  s2: {area: south}
  e1: {area: east}
  e2: {area: east}
links:
  - {ends: [w1, w2]}
  - {ends: [e1, e2]}
  - {ends: [w1, n1]}
  - {ends: [n1, n2]}
  - {ends: [n2, o1]}
  - {ends: [o1, o2]}
  - {ends: [o2, e1]}
  - {ends: [w1, m1]}
  - {ends: [m1, m2], delay: 5 ms}
  - {ends: [m2, e1]}
  - {ends: [w2, s1], delay: 3 ms}
  - {ends: [s1, s2], delay: 3 ms}
  - {ends: [s2, e2], delay: 6 ms}
sites:
  office: {attach: [n1, m1]}
services:
  - {name: across, ends: [w1, e1], bandwidth: 100 Mbps}
  - {name: beside, ends: [w1, e2], bandwidth: 100 Mbps}
  - {name: homed, ends: [office, e1], bandwidth: 100 Mbps}
  - {name: aside, ends: [w2, s2], bandwidth: 100 Mbps, max_delay: 6 ms}
  - {name: inner, ends: [n2, w2], bandwidth: 100 Mbps}
  - {name: thin, ends: [w2, s1], bandwidth: 1 Mbps}
