# Every file in this directory describes the same four cities.
Creator "a text editor"
graph [
  label "four"
  node [ id 7 label "K&#246;ln" Latitude 50.94 Longitude 6.96 Country "West" ]
  node [ id 8 label "NO" Latitude 53.55 Longitude 9.99 Country "North" ]
  node [ id 9 label "010" Latitude 52.52 Longitude 13.4 Country "North" ]
  node [
    id 10
    label "1e3"
    Latitude 48.14
    Longitude 11.58
    graphics [ w 10 fill "#ffffff" ]
  ]
  edge [ source 7 target 8 LinkLabel "10GE" ]
  edge [ source 8 target 9 LinkSpeed "2.5" LinkSpeedUnits "G" ]
  edge [ source 9 target 10 LinkSpeedRaw 10000000000.0 LinkLabel "Red" ]
  edge [ source 10 target 7 LinkLabel "10-20 Gbps" ]
]
