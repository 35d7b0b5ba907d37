# Two services that meet on the inland links once the coast is lost.
#
#     west --- port --- east
#        \             /
#         `-- pass ---'
version: 1
name: neighbours
defaults: {capacity: 1 Gbps, delay: 1 ms}
nodes:
  west: {area: west}
  port: {area: coast}
  pass: {area: inland}
  east: {area: east}
links:
  - {ends: [west, port]}
  - {ends: [port, east]}
  - {ends: [west, pass], delay: 2 ms}
  - {ends: [pass, east], delay: 2 ms}
services:
  - {name: clinic, ends: [west, east], bandwidth: 600 Mbps}
  - {name: backup, ends: [west, east], bandwidth: 350 Mbps}
