# Routing layers on a grid whose columns are areas. One vendor's bug takes out nodes in several.
#
#      a1 ---- [b1] ---- c1 ---- d1         [acme]
#      |        |        |       |
#      a2 ----- b2 ---- [c2] --- d2
#      |        |        |       |
#      a3 ----- b3 ----- c3 ---- d3
#      |        |        |       |
#      a4 ----- b4 ----- c4 ---- d4
version: 1
name: vendors
defaults: {capacity: 1 Gbps, delay: 1 ms}
nodes:
  a1: {area: a, tags: {vendor: cog}}
  a2: {area: a, tags: {vendor: cog}}
  a3: {area: a, tags: {vendor: bolt}}
  a4: {area: a, tags: {vendor: cog}}
  b1: {area: b, tags: {vendor: acme}}
  b2: {area: b, tags: {vendor: cog}}
  b3: {area: b, tags: {vendor: cog}}
  b4: {area: b, tags: {vendor: bolt}}
  c1: {area: c, tags: {vendor: bolt}}
  c2: {area: c, tags: {vendor: acme}}
  c3: {area: c, tags: {vendor: cog}}
  c4: {area: c, tags: {vendor: cog}}
  d1: {area: d, tags: {vendor: cog}}
  d2: {area: d, tags: {vendor: cog}}
  d3: {area: d, tags: {vendor: cog}}
  d4: {area: d, tags: {vendor: bolt}}
links:
  - {ends: [a1, b1]}
  - {ends: [b1, c1]}
  - {ends: [c1, d1]}
  - {ends: [a2, b2]}
  - {ends: [b2, c2]}
  - {ends: [c2, d2]}
  - {ends: [a3, b3]}
  - {ends: [b3, c3]}
  - {ends: [c3, d3]}
  - {ends: [a4, b4]}
  - {ends: [b4, c4]}
  - {ends: [c4, d4]}
  - {ends: [a1, a2]}
  - {ends: [a2, a3]}
  - {ends: [a3, a4]}
  - {ends: [b1, b2]}
  - {ends: [b2, b3]}
  - {ends: [b3, b4]}
  - {ends: [c1, c2]}
  - {ends: [c2, c3]}
  - {ends: [c3, c4]}
  - {ends: [d1, d2]}
  - {ends: [d2, d3]}
  - {ends: [d3, d4]}
services:
  - {name: upper, ends: [a1, d1], bandwidth: 100 Mbps, protection: layers}
  - {name: middle, ends: [a2, d2], bandwidth: 100 Mbps, protection: layers}
  - {name: lower, ends: [a3, d3], bandwidth: 100 Mbps}
recovery:
  layers: {attribute: vendor, selection: dynamic}
