// Package babel speaks the Babel routing protocol of RFC 8966, by Chroboczek and
// Schinazi, with MAC authentication (RFC 8967 and 9467), IPv4 routes through IPv6
// next hops (RFC 9229) and round-trip costs (RFC 9616). Section numbers in
// comments are those of RFC 8966, unless they name another.
//
// Babel is a distance vector. An update carries a prefix, the router-id of its
// origin, the origin's sequence number (seqno) and a metric. One rule keeps it
// free of loops:
//
//	A node remembers the best (seqno, metric) that it has ever advertised for a
//	prefix and origin: its feasibility distance. It forwards only to neighbours
//	that advertise a newer seqno, or the same with a smaller metric.
//
// Feasibility distances therefore improve along every forwarding path, and no
// path closes on itself. A node that is left with unfeasible routes alone asks the
// origin for a new seqno. Every feasible neighbour is safe whatever else fails, so
// the best one on another interface goes into the kernel as the backup.
//
// A datagram passes through auth.go, messages.go and receive.go. Hellos and IHUs
// ("I heard you") end in neighbor.go and cost.go, and updates in the route table.
// At the end of the batch, select.go settles each prefix that was touched,
// request.go asks for seqnos, and send.go writes the datagrams.
package babel
