// Package circuit carries traffic along paths pinned by hand, after Hirata,
// Miyazaki, Hattori and Shimizu, "A dynamic reconfiguration method of route
// definition in a computer network".
//
// What the paper calls a route is a circuit here. Each node on it holds only a
// definition: the id, and one link at an end or two in transit. Definitions come
// and go node by node, in any order. Each direction has a state machine of its
// own, whose one bit says whether the sending end reaches this node. MA sets the
// bit and MD clears it, and each is passed onward when it changes the bit. A
// node discards what it has no definition for, so a new definition sends MAd,
// which asks the neighbours for their MA again. No timer is involved. An end
// whose bit is set is active (S1), and only then steers traffic.
//
// A definition has two sides, and each side holds the bit of the direction that
// arrives on it. An end's second side is the node itself, whose bit is always
// set (R0). So ends and transit nodes share one machine.
//
// A side is open while its link leads to exactly one neighbour and is not being
// drained. The paper's links fail at both ends, but a side can close at one end
// only. So closing says MD across the link, and opening again says MAd.
//
// MA counts its hops. Without that, definitions that close into a ring would
// pass an MA and an MD round it for ever.
//
// Switching follows the definitions and ignores the bits: one end becomes active
// before the other direction's MA has passed, and its packets must not be lost.
package circuit
