# keiro borders an OSPF network of FRR routers. It needs the package frr.
#
#                 keiro  |  OSPF
#              +-- b1 ---|--- r1 --+
#   alice -- core        |    |    r3 -- bob
#              +-- b2 ---|--- r2 --+
#
# b1 and b2 are borders: the lab runs FRR beside keiro in them, and each of the
# two daemons announces what the other has learned.
#
#   sudo keiro lab up labs/ospf-border.gml
#   sudo keiro lab trace alice bob
#   sudo keiro lab exec r3 -- vtysh -c 'show ip route ospf'
#   sudo keiro lab exec core -- keiro show routes
#   sudo keiro lab link b1 r1 down
#   sudo keiro lab trace alice bob
#
# "keiro lab status" names the folder of b1, which holds keiro.yaml and frr.conf.
graph [
  node [ id "alice" host 1 ]
  node [ id "core" ]
  node [ id "b1" ]
  node [ id "b2" ]
  node [ id "r1" router "frr" ]
  node [ id "r2" router "frr" ]
  node [ id "r3" router "frr" ]
  node [ id "bob" host 1 ]
  edge [ source "alice" target "core" ]
  edge [ source "core" target "b1" ]
  edge [ source "core" target "b2" cost 20 ]
  edge [ source "b1" target "r1" ]
  edge [ source "b2" target "r2" ]
  edge [ source "r1" target "r2" ]
  edge [ source "r1" target "r3" ]
  edge [ source "r2" target "r3" cost 30 ]
  edge [ source "r3" target "bob" ]
]
