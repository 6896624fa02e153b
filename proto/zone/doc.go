// Package zone is two-level link-state routing with a disjoint backup path,
// after Aburada, Honda, Okazaki and Tomita, "A Zone-Based Multipath Routing for
// Ad Hoc Network" (XZHLS).
//
// A node's position, or its config, puts it in a zone. A zone may be in pieces,
// so the unit of routing is the part: a connected piece of a zone, named after
// its member with the lowest id, the leader. A gateway is a member with a link
// to another zone, and that link is a crossing.
//
// Node LSPs flood one part and give each member its map (inside.go), from which
// come the kernel routes. Each leader floods a zone LSP through the network,
// with the neighbouring parts and the cost from each to each (2.1, 3.1). These
// make the atlas (atlas.go). Both kinds are sent only on change (flood.go,
// originate.go).
//
// Traffic for another part is caught and held while a location request visits
// every part (2.2, locate.go). The part that holds the address picks a main
// path and zone-disjoint backups (3.2, paths.go, disjoint.go) and sends one
// response back along each. On its way a response works out the best crossings
// (respond.go). The source turns each into a label (label.go, cache.go).
//
// A part that has lost a crossing uses another into the same zone. One that
// cannot carry a packet on returns it along its label, and the source resends
// it by a backup, without learning which link broke (switch.go).
//
// Members turn their routes in order, so that they form no loop (order.go). After
// a failure, traffic goes by a label that counts down until they have. A change of
// costs loses nothing, as the old routes serve meanwhile, and a part that a drain
// will divide splits ahead of time (split.go). Paths go round the nodes that refuse
// their prefix (detour.go).
//
// state.go lists the parts of a node, and what each is given of the others.
package zone
