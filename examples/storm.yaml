# A storm that crosses the paper's network:  areaflip scenario examples/storm.yaml -o storm
version: 1
network: ../topologies/paper-96.yaml
repeat: 3
events:
  - {at: 0.5 s, fail: 1}
  - {at: 2 s, fail: [3, 6]}
  - {at: 4 s, fail: 501-502}
  - {at: 6 s, repair: all}
