# babel: two borders, b and d, join a Babel network to one that runs spt. Any
# implementation of Babel can take the place of a. Traffic from a to c crosses at b,
# and at d when that fails.
#
#                 babel       spt
#                +--96--- b -------+
#   10.1.0.0/16  a                 c  10.255.0.0/16
#                +--200-- d -------+
#
# With containerlab:                                  Without:
# containerlab deploy -t labs/babel.clab.yml          keiro lab up labs/babel.clab.yml
# docker exec clab-babel-a traceroute -n 10.255.0.3   keiro lab trace a c
# docker exec clab-babel-a keiro show babel           keiro lab exec a keiro show babel
# docker exec clab-babel-b ip link set eth2 down      keiro lab link b c down
name: babel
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
          announce: [10.1.0.1/32, "fd00:6b:1::1/128"]
          interfaces: [{name: eth1, cost: 96}, {name: eth2, cost: 200}]
          protocols: {babel: {}}
    b:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.2/32, "fd00:6b::2/128"]
          interfaces: [{name: eth1, cost: 96}, eth2]
          protocols: {babel: {interfaces: [eth1]}, spt: {}}
          border:
            - {from: babel, to: spt, allow: [10.1.0.0/16, "fd00:6b:1::/48"]}
            - {from: spt, to: babel, allow: [10.255.0.0/16, "fd00:6b::/48"]}
    c:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.3/32, "fd00:6b::3/128"]
    d:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.4/32, "fd00:6b::4/128"]
          interfaces: [{name: eth1, cost: 200}, eth2]
          protocols: {babel: {interfaces: [eth1]}, spt: {}}
          border:
            - {from: babel, to: spt, allow: [10.1.0.0/16, "fd00:6b:1::/48"]}
            - {from: spt, to: babel, allow: [10.255.0.0/16, "fd00:6b::/48"]}
  links:
    - endpoints: ["a:eth1", "b:eth1"]
      vars: {cost: 96}
    - endpoints: ["b:eth2", "c:eth1"]
    - endpoints: ["a:eth2", "d:eth1"]
      vars: {cost: 200}
    - endpoints: ["d:eth2", "c:eth2"]
