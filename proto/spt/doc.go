// Package spt keeps shortest paths to every prefix, after Hosotani,
// Wakabayashi, Koide and Yoshida, "A distributed algorithm for updating a
// shortest path tree in a dynamic network".
//
// A node has a main table, with a distance, next hops and a path for each
// destination, and a copy of each neighbour's table. UP sends the table over a
// new link. CHANGE sends one entry with S, the nodes on its path. EXIST tells a
// neighbour that it lies on the sender's path. A destination is a prefix, so one
// prefix at several nodes needs nothing more.
//
// The paper promises right tables in the end. One more rule makes forwarding
// free of loops at every instant, and stops the hunt through dead paths:
//
//	A node's floor for a destination is never above a distance that any
//	neighbour may still believe of it. A node forwards only to neighbours whose
//	floor is below its own, with node ids breaking ties.
//
// Floors fall along every forwarding path, so no path closes on itself. A floor
// drops at once. To raise it, a node announces its new distance with a request
// for an ACK and waits for all of them. A neighbour that relies on the old floor
// keeps forwarding, and answers only after it has raised its own. Waiting thus
// always points to a higher floor, and cannot deadlock. This is the diffusing
// computation of Garcia-Luna-Aceves's DUAL, with the paper's messages.
//
// Any neighbour below the floor is safe whatever else fails, so the best of
// those not in use goes into the kernel as the backup.
package spt
