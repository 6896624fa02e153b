# spt: shortest paths. Traffic from a to c goes by b, and by d when that fails.
#
#   a ---- b
#   |30    |
#   d ---- c
#
# With containerlab:                                Without:
# containerlab deploy -t labs/spt.clab.yml          keiro lab up labs/spt.clab.yml
# docker exec clab-spt-a traceroute -n 10.255.0.3   keiro lab trace a c
# docker exec clab-spt-a keiro show spt             keiro lab exec a keiro show spt
# docker exec clab-spt-b ip link set eth2 down      keiro lab link b c down
name: spt
topology:
  defaults: {kind: linux}
  kinds:
    linux:
      image: keiro
      # What keiro needs, in place of a privileged container. SYS_ADMIN is for eBPF.
      privileged: false
      cap-add: [NET_ADMIN, SYS_ADMIN]
      devices: [/dev/net/tun]
      sysctls:
        net.ipv4.ip_forward: 1
        net.ipv6.conf.all.forwarding: 1
        net.ipv4.conf.all.rp_filter: 0
        net.ipv4.conf.default.rp_filter: 0
        net.ipv4.conf.default.ignore_routes_with_linkdown: 1
        net.ipv6.conf.default.ignore_routes_with_linkdown: 1
  nodes:
    a:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.1/32, "fd00:6b::1/128"]
          interfaces: [eth1, {name: eth2, cost: 30}]
    b:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.2/32, "fd00:6b::2/128"]
    c:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.3/32, "fd00:6b::3/128"]
    d:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.4/32, "fd00:6b::4/128"]
          interfaces: [{name: eth1, cost: 30}, eth2]
  links:
    - endpoints: ["a:eth1", "b:eth1"]
    - endpoints: ["b:eth2", "c:eth1"]
    - endpoints: ["a:eth2", "d:eth1"]
      vars: {cost: 30}
    - endpoints: ["d:eth2", "c:eth2"]
