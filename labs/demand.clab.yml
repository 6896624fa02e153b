# demand: routes exist only where traffic flows. A first packet makes its node ask
# the manager, e, which sets up a path. Routes that fall idle are removed.
#
#   a ---- b ---- c
#   |      |      |
#   d ---- e ---- f
#
# With containerlab:                                   Without:
# containerlab deploy -t labs/demand.clab.yml          keiro lab up labs/demand.clab.yml
# docker exec clab-demand-a traceroute -n 10.255.0.3   keiro lab trace a c
# docker exec clab-demand-e keiro show demand          keiro lab exec e keiro show demand
# docker exec clab-demand-b ip link set eth2 down      keiro lab link b c down
name: demand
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
          protocols: {demand: {}}
    b:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.2/32, "fd00:6b::2/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {demand: {}}
    c:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.3/32, "fd00:6b::3/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {demand: {}}
    d:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.4/32, "fd00:6b::4/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {demand: {}}
    e:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.5/32, "fd00:6b::5/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {demand: {manager: true}}
    f:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.6/32, "fd00:6b::6/128"]
          networks: [10.255.0.0/16, "fd00:6b::/32"]
          protocols: {demand: {}}
  links:
    - endpoints: ["a:eth1", "b:eth1"]
    - endpoints: ["b:eth2", "c:eth1"]
    - endpoints: ["a:eth2", "d:eth1"]
    - endpoints: ["b:eth3", "e:eth1"]
    - endpoints: ["c:eth2", "f:eth1"]
    - endpoints: ["d:eth2", "e:eth2"]
    - endpoints: ["e:eth3", "f:eth2"]
