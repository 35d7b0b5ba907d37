# The worked example of Suzuki et al., "A Network-disaster Recovery System using Area-based
# Network Management". A node's name is its area and its place there: 53 is in area 5.
# This is a reconstruction. The paper's Tables I and II give the links that their routes use.
# The remaining links and every delay are invented, so that those routes come out shortest.
version: 1
name: paper-32
defaults: {capacity: 10 Gbps, delay: 1 ms}
areas: [1, 2, 3, 4, 5, 6, 7, 8]
nodes:
  11: {area: 1}
  12: {area: 1}
  13: {area: 1}
  14: {area: 1}
  21: {area: 2}
  22: {area: 2}
  23: {area: 2}
  24: {area: 2}
  31: {area: 3}
  32: {area: 3}
  33: {area: 3}
  34: {area: 3}
  41: {area: 4}
  42: {area: 4}
  43: {area: 4}
  44: {area: 4}
  51: {area: 5}
  52: {area: 5}
  53: {area: 5}
  54: {area: 5}
  61: {area: 6}
  62: {area: 6}
  63: {area: 6}
  64: {area: 6}
  71: {area: 7}
  72: {area: 7}
  73: {area: 7}
  74: {area: 7}
  81: {area: 8}
  82: {area: 8}
  83: {area: 8}
  84: {area: 8}
links:
  # Each area is a ring.
  - {ends: [11, 12]}
  - {ends: [12, 13], delay: 2 ms}
  - {ends: [13, 14], delay: 2 ms}
  - {ends: [14, 11]}
  - {ends: [21, 22]}
  - {ends: [22, 23], delay: 2 ms}
  - {ends: [23, 24], delay: 2 ms}
  - {ends: [24, 21]}
  - {ends: [31, 32]}
  - {ends: [32, 33]}
  - {ends: [33, 34]}
  - {ends: [34, 31]}
  - {ends: [41, 42]}
  - {ends: [42, 43], delay: 2 ms}
  - {ends: [43, 44], delay: 2 ms}
  - {ends: [44, 41]}
  - {ends: [51, 52], delay: 2 ms}
  - {ends: [52, 53]}
  - {ends: [53, 54]}
  - {ends: [54, 51]}
  - {ends: [61, 62]}
  - {ends: [62, 63]}
  - {ends: [63, 64]}
  - {ends: [64, 61]}
  - {ends: [71, 72]}
  - {ends: [72, 73], delay: 2 ms}
  - {ends: [73, 74], delay: 2 ms}
  - {ends: [74, 71]}
  - {ends: [81, 82]}
  - {ends: [82, 83]}
  - {ends: [83, 84], delay: 2 ms}
  - {ends: [84, 81], delay: 2 ms}
  # Between areas.
  - {ends: [11, 54]}
  - {ends: [21, 53]}
  - {ends: [51, 61]}
  - {ends: [62, 71]}
  - {ends: [74, 31]}
  - {ends: [52, 81], delay: 3 ms}
  - {ends: [83, 42]}
  - {ends: [12, 22], delay: 3 ms}
  - {ends: [63, 84], delay: 3 ms}
  - {ends: [72, 82], delay: 3 ms}
  - {ends: [32, 43], delay: 3 ms}
sites:
  terminal: {attach: [14, 24]}
  datacenter: {attach: [34, 44]}
services:
  - {name: P1, ends: [terminal, datacenter], bandwidth: 100 Mbps, max_delay: 30 ms}
