// Package lab builds a plan out of network namespaces and veth pairs, runs a
// daemon in each router, breaks things, and measures with real packets.
//
// A lab is a folder and a keeper (see package keeper). The folder holds the
// plan, the present state of nodes and links, and each node's config, control
// socket and log. A [Lab] is only a handle on these, so any number of goroutines
// and processes may use one lab at once. Nothing on the host changes: the
// namespaces have no name there, and end with the keeper.
//
// Nodes are given by name. A call that waits gives up after [Patience] if its
// context has no deadline.
package lab
