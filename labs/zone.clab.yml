# zone: a node knows the links of its own zone, and only which zones touch beyond
# it. From west to east there is a path through north, and another through south.
#
#        +-- b ---- c --+      north
#   west a              f east
#        +-- d ---- e --+      south
#
# With containerlab:                                 Without:
# containerlab deploy -t labs/zone.clab.yml          keiro lab up labs/zone.clab.yml
# docker exec clab-zone-a traceroute -n 10.255.0.6   keiro lab trace a f
# docker exec clab-zone-a keiro show zone            keiro lab exec a keiro show zone
# docker exec clab-zone-b ip link set eth2 down      keiro lab link b c down
name: zone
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
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {zone: {id: west}}
    b:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.2/32, "fd00:6b::2/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {zone: {id: north}}
    c:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.3/32, "fd00:6b::3/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {zone: {id: north}}
    d:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.4/32, "fd00:6b::4/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {zone: {id: south}}
    e:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.5/32, "fd00:6b::5/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {zone: {id: south}}
    f:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.6/32, "fd00:6b::6/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {zone: {id: east}}
  links:
    - endpoints: ["a:eth1", "b:eth1"]
    - endpoints: ["b:eth2", "c:eth1"]
    - endpoints: ["c:eth2", "f:eth1"]
    - endpoints: ["a:eth2", "d:eth1"]
    - endpoints: ["d:eth2", "e:eth1"]
    - endpoints: ["e:eth2", "f:eth2"]
