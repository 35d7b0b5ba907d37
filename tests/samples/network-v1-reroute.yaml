version: 1
name: reroute
defaults: {capacity: 10 Gbps, delay: 1 ms}
nodes:
  a: {area: ends}
  b: {area: upper}
  c: {area: ends}
  d: {area: ends}
  e: {area: lower}
links:
  - {ends: [a, b]}
  - {ends: [b, c]}
  - {ends: [a, e], cost: 2.5}
  - {ends: [e, c]}
  - {ends: [c, d]}
services:
  - {name: guarded, ends: [a, d], bandwidth: 10 Mbps, protection: haskin}
  - {name: plain, ends: [a, c], bandwidth: 10 Mbps}
recovery:
  reroute:
    objective: delay
    sharing: dedicated
    candidates: seeded
    paths: 4
    u_paths: fixed
    max_first_portion: 2
    time_limit: 30 s
    gap: 1%
