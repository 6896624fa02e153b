# circuit: paths pinned by hand. Circuit 1 joins a to c by b, and circuit 2 stands
# by through d. Only a and c reach each other: b and d hold no route at all.
#
#   a --1-- b
#   2       1
#   d --2-- c
#
# With containerlab:                                    Without:
# containerlab deploy -t labs/circuit.clab.yml          keiro lab up labs/circuit.clab.yml
# docker exec clab-circuit-a traceroute -n 10.255.0.3   keiro lab trace a c
# docker exec clab-circuit-a keiro show circuit         keiro lab exec a keiro show circuit
# docker exec clab-circuit-b ip link set eth2 down      keiro lab link b c down
name: circuit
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
          protocols:
            circuit:
              routes:
                - {id: 1, links: [eth1], preference: 1, carry: [10.255.0.3/32, "fd00:6b::3/128"]}
                - {id: 2, links: [eth2], preference: 2, carry: [10.255.0.3/32, "fd00:6b::3/128"]}
    b:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.2/32, "fd00:6b::2/128"]
          protocols: {circuit: {routes: [{id: 1, links: [eth1, eth2]}]}}
    c:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.3/32, "fd00:6b::3/128"]
          protocols:
            circuit:
              routes:
                - {id: 1, links: [eth1], preference: 1, carry: [10.255.0.1/32, "fd00:6b::1/128"]}
                - {id: 2, links: [eth2], preference: 2, carry: [10.255.0.1/32, "fd00:6b::1/128"]}
    d:
      env:
        KEIRO_CONFIG: |
          announce: [10.255.0.4/32, "fd00:6b::4/128"]
          protocols: {circuit: {routes: [{id: 2, links: [eth1, eth2]}]}}
  links:
    - endpoints: ["a:eth1", "b:eth1"]
    - endpoints: ["b:eth2", "c:eth1"]
    - endpoints: ["a:eth2", "d:eth1"]
    - endpoints: ["d:eth2", "c:eth2"]
