version: 1
network: ring.yaml
repeat: 2
services: [across, inner, thin]
pcap: [w1-n1, m1-m2]
events:
  - {at: 200 ms, fail: north}
  - {at: 4 s, repair: all}
