Creator "an editor"
graph [
  label "tri"
  node [ id 1 label "Zürich" Longitude 8.5 Latitude 47.4 zone "east" ]
  node [ id 2 label "S&#227;o Paulo" graphics [ x -46.6 y -23.5 ] ]
  node [ id 3 label "007" ]
  edge [ source 1 target 2 weight 1.5 ]
  edge [ source 2 target 3 weight 2 ]
  edge [ source 3 target 1 weight 1200 ]
  edge [ source 3 target 1 ]
]
