# Osaka reaches Tokyo along the coast, through the mountains or by the Sea of Japan, in that order.
# Two risks ignore the area borders. Try: areaflip drill topologies/coast.yaml --fail earthquake
#
#          kanazawa ------------ niigata
#         /                             \
#     kyoto ---- gifu ---- nagano ---- omiya
#       |         |                      |
#     osaka ---- nagoya -- shizuoka --- tokyo
version: 1
name: coast
defaults: {capacity: 10 Gbps, failure_probability: 0.01%}
areas: [west, coast, mountains, north, east]
nodes:
  osaka: {area: west, lat: 34.69, lon: 135.50}
  kyoto: {area: west, lat: 35.01, lon: 135.77}
  nagoya: {area: coast, lat: 35.18, lon: 136.91}
  shizuoka: {area: coast, lat: 34.98, lon: 138.38}
  gifu: {area: mountains, lat: 35.42, lon: 136.76}
  nagano: {area: mountains, lat: 36.65, lon: 138.19}
  kanazawa: {area: north, lat: 36.56, lon: 136.66}
  niigata: {area: north, lat: 37.92, lon: 139.04}
  omiya: {area: east, lat: 35.91, lon: 139.62}
  tokyo: {area: east, lat: 35.68, lon: 139.77}
links:
  - {ends: [osaka, kyoto], delay: 0.2 ms}
  - {ends: [osaka, nagoya], delay: 0.7 ms, name: osaka-nagoya}
  - {ends: [nagoya, shizuoka], delay: 0.7 ms}
  - {ends: [shizuoka, tokyo], delay: 0.7 ms}
  - {ends: [kyoto, gifu], delay: 0.5 ms}
  - {ends: [gifu, nagoya], delay: 0.2 ms}
  - {ends: [gifu, nagano], delay: 0.9 ms}
  - {ends: [nagano, omiya], delay: 0.8 ms}
  - {ends: [kyoto, kanazawa], delay: 1 ms}
  - {ends: [kanazawa, niigata], delay: 1.3 ms, capacity: 1 Gbps}
  - {ends: [niigata, omiya], delay: 1.1 ms}
  - {ends: [omiya, tokyo], delay: 0.2 ms}
services:
  - {name: bank, ends: [osaka, tokyo], bandwidth: 600 Mbps, priority: 1}
  - {name: video, ends: [kyoto, tokyo], bandwidth: 900 Mbps}
  - {name: factory, ends: [shizuoka, tokyo], bandwidth: 100 Mbps}
  - {name: port, ends: [kanazawa, osaka], bandwidth: 100 Mbps}
risks:
  tunnel: {links: [osaka-nagoya, [kyoto, gifu]]}
  earthquake: {circle: {lat: 35.5, lon: 138.0, radius: 90 km}}
recovery:
  failure_probabilities: {tunnel: 0.1%, coast: 0.05%}
