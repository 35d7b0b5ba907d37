# Every kind of protection on one grid, with room to spare. "areaflip drill --chaos" runs on this.
#
#     west   north    east
#      a1 -- b1 -- c1 -- d1
#      |     |     |     |
#      a2 -- b2 -- c2 -- d2     middle
#      |     |     |     |
#      a3 -- b3 -- c3 -- d3
#            south
version: 1
name: mixed
defaults: {capacity: 10 Gbps, delay: 1 ms}
areas: [west, north, middle, south, east]
nodes:
  a1: {area: west}
  a2: {area: west}
  a3: {area: west}
  b1: {area: north}
  c1: {area: north}
  b2: {area: middle}
  c2: {area: middle}
  b3: {area: south}
  c3: {area: south}
  d1: {area: east}
  d2: {area: east}
  d3: {area: east}
links:
  - {ends: [a1, b1]}
  - {ends: [b1, c1]}
  - {ends: [c1, d1]}
  - {ends: [a2, b2]}
  - {ends: [b2, c2], name: tunnel}
  - {ends: [c2, d2]}
  - {ends: [a3, b3]}
  - {ends: [b3, c3], name: bridge}
  - {ends: [c3, d3]}
  - {ends: [a1, a2]}
  - {ends: [a2, a3]}
  - {ends: [b1, b2]}
  - {ends: [b2, b3]}
  - {ends: [c1, c2]}
  - {ends: [c2, c3]}
  - {ends: [d1, d2]}
  - {ends: [d2, d3]}
sites:
  office: {attach: [a1, b1]}
risks:
  flood: {links: [tunnel, bridge]}
services:
  - {name: bulk, ends: [a1, d1], bandwidth: 100 Mbps}
  - {name: backup, ends: [a3, d3], bandwidth: 100 Mbps}
  - {name: local, ends: [b1, c3], bandwidth: 10 Mbps}
  - {name: homed, ends: [office, d2], bandwidth: 10 Mbps}
  - {name: voice, ends: [a2, d2], bandwidth: 10 Mbps, protection: haskin}
  - {name: video, ends: [a1, d3], bandwidth: 50 Mbps, protection: one-to-one}
  - {name: alarm, ends: [office, c3], bandwidth: 1 Mbps, protection: one-to-one}
  - {name: sensors, ends: [a3, d1], bandwidth: 1 Mbps, protection: layers}
  - {name: mail, ends: [a2, c2], bandwidth: 1 Mbps, protection: layers}
recovery:
  max_failed_areas: 2
