// Package proto defines what a keiro routing protocol is: a pure state machine
// that takes events and the time, and returns effects.
//
// A protocol opens no socket, starts no goroutine, reads no clock and uses no
// global randomness, and map order never reaches its output. The daemon and
// the simulator therefore drive the same code, and a seed replays a run.
//
// The host promises each protocol:
//
//   - [Start] comes first, and calls never overlap.
//   - Between a port's [LinkUp] and its [LinkDown], messages arrive once and in
//     order. If that cannot be kept, both ends see the link go down. So a
//     protocol needs no retransmission and no periodic refresh on a link.
//   - [LinkUp] is raised only for neighbours that run the same protocol.
//   - [Flush] follows every batch of events before the host waits again.
//   - Route changes are applied before the messages and packets of the same
//     batch leave.
//
// A standard protocol, which speaks to other implementations, has interfaces and
// datagrams in place of ports and messages; see [Wire].
//
// Neighbours are not trusted: a protocol validates every message, ignores
// message types and trailing bytes that it does not know, and bounds whatever
// a neighbour or a packet can make it store.
package proto
