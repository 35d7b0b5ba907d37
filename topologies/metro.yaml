# Fast reroute on two rails with rungs, and a spur that no detour can protect.
#
#            a1 ---- a2 ---- a3
#          /  |       |       |  \
#      west   |       |       |   east ---- port
#          \  |       |       |  /
#            b1 ---- b2 ---- b3
#          \                     /
#            c1 ------------ c2
version: 1
name: metro
defaults: {capacity: 1 Gbps, delay: 1 ms}
areas: [edge, north, centre, south]
nodes:
  west: {area: edge}
  east: {area: edge}
  port: {area: edge}
  a1: {area: north}
  a2: {area: north}
  a3: {area: north}
  b1: {area: centre}
  b2: {area: centre}
  b3: {area: centre}
  c1: {area: south}
  c2: {area: south}
links:
  - {ends: [west, a1]}
  - {ends: [a1, a2]}
  - {ends: [a2, a3]}
  - {ends: [a3, east]}
  - {ends: [west, b1], delay: 2 ms, cost: 2}
  - {ends: [b1, b2], delay: 2 ms}
  - {ends: [b2, b3], delay: 2 ms}
  - {ends: [b3, east], delay: 2 ms, cost: 2}
  - {ends: [a1, b1]}
  - {ends: [a2, b2]}
  - {ends: [a3, b3]}
  - {ends: [west, c1], delay: 4 ms, cost: 8}
  - {ends: [c1, c2], delay: 4 ms, cost: 8}
  - {ends: [c2, east], delay: 4 ms, cost: 8}
  - {ends: [east, port]}
sites:
  studio: {attach: [a1, b1]}
services:
  - {name: voice, ends: [west, east], bandwidth: 100 Mbps, max_delay: 30 ms, protection: haskin}
  - {name: video, ends: [west, east], bandwidth: 200 Mbps, protection: one-to-one}
  - {name: feed, ends: [studio, port], bandwidth: 50 Mbps, protection: one-to-one}
  - {name: bulk, ends: [west, east], bandwidth: 300 Mbps}
