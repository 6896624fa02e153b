// Package compare runs keiro's protocols and other routing daemons on the same
// graph, flows and faults, and measures them with real packets.
//
// A contender is a protocol or a peer daemon. Each gets an arena of its own: a
// bare lab in which it is started and judged from outside, by pings, probe
// streams, interface counters and /proc. So all are measured by the same code. A
// contender's own file says only how to configure it, and how to ask whether its
// adjacencies are up.
package compare
