// Package demand sets routes up on first use. It follows Nobuo Shigeta, "A
// routing method that copes with dynamic changes of network configuration".
//
// Only the manager knows the topology. A node that has no route for a packet,
// or whose route would send it back where it came from (a contradiction), holds
// the packet and sends the manager a query. A path answer starts a setup toward
// the destination, and a no-such-node answer a delete back toward the source
// (lookup.go, setup.go). A packet from an unknown source teaches the way back
// at no cost (learn.go).
//
// The paper takes a reachable, all-knowing manager and one change at a time for
// granted. Three procedures stand in for that:
//
//   - tree.go keeps a loop-free tree toward the manager with the lowest id.
//     Messages climb it and gather a trail of ports, by which replies return, so
//     relays store nothing (relay.go).
//   - report.go tells the manager a node's links and prefixes.
//   - check.go keeps routes true. After a change that can alter a path, the
//     manager sends a notice to its clients, the nodes that hold routes. Each has
//     its routes checked, and the verdict corrects those that are not shortest.
//
// Two rules exclude lasting loops. Every path bears the version of the topology
// that it was computed on, and a setup never replaces a newer route, so along
// next hops the version rises, or stays while the distance falls. And every
// route that carries traffic is checked against the last version in the end,
// learned ones included; with no manager, scout.go looks for loops instead.
//
// state.go lists the parts of a node, and what each is given of the others.
package demand
