// Package bypass keeps, for each adjacency, a second path to the same neighbour
// that avoids the link. When the link fails the forwarding plane takes that path,
// the link layer carries the session over it, and the routing protocols see only
// a link whose cost has risen. docs/repair.md describes the whole.
//
// It is a protocol like the others, which the router runs by itself. It needs no
// routes, so it serves every routing protocol alike:
//
//  1. Neighbours test their link with a labelled probe (links.go, probe.go).
//  2. One end of each link maps its surroundings, by asking nodes for their links,
//     until it sees a way round (search.go, ask.go, atlas.go). The asker counts
//     every question, so no network can make a search larger than its budget.
//  3. It sends SETUP along that way, which gathers the label's hops, and both
//     ends send a probe across (path.go).
//  4. A node that loses a link sends TEAR along the bypasses that crossed it
//     (tear.go). Forwarding needs no state on the way, so a node may decline to
//     remember a bypass, whose loss is then found by the next probe.
package bypass
