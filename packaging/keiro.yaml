## keiro's config. Every key is optional: with none, keiro runs spt on eth1 and up,
## and announces the global addresses on lo. Remove one "#" to use a line.
##
## Check it with "keiro check /etc/keiro/keiro.yaml", and apply it with
## "systemctl reload keiro".

## The name that other nodes show for this one. The default is the host name.
#name: r1

## The interfaces to find neighbours on. They need no addresses, and may appear later.
#interfaces:
#  - "eth[1-9]*"                    # a pattern; the cost is 10
#  - {name: wg0, cost: 20}
#  - {name: br0, passive: true}     # announce its subnets, and take no neighbours

## The prefixes that this node delivers. keiro puts no address on any interface.
#announce: [10.255.0.1/32, "fd00:6b::1/128"]

## Kernel routes to announce too.
#redistribute:
#  - from: static

## The ranges that this network routes; other prefixes are refused.
## compact, zone and demand need them.
#networks: [10.255.0.0/16, "fd00:6b::/32"]

## The protocols to run. Several may run at once. The default is spt alone.
#protocols:
#  spt: {}                          # shortest paths, and the fastest repair
#  compact: {}                      # little state in a large network
#  zone: {id: west}                 # or {position: [120, 40], size: 100}
#  demand: {manager: true}          # routes only where traffic flows; one node manages
#  babel: {}                        # the standard of babeld, BIRD and FRR
#  circuit:                         # paths pinned by hand
#    routes:
#      - {id: 7, links: [eth1], carry: [10.255.0.5/32]}

## What forwards labelled packets: auto, ebpf or userspace.
#dataplane: auto

## A neighbour is dead once this many hellos in a row are missed.
#liveness: {interval: 100ms, misses: 3}

## Shared secrets. Without one, any device on a link can become a neighbour.
## Every user can read this file, so keep a secret in one that only root can:
##   (umask 077; head -c 32 /dev/urandom | base64 >/etc/keiro/key)
#keys: [{id: 1, file: /etc/keiro/key}]

## The kernel table for keiro's routes. 254 is main.
#table: 254

## Serve /metrics for Prometheus, and /healthz. The default is off.
#metrics: {listen: "127.0.0.1:9647"}
