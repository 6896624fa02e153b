// Package compact routes by labels on a spanning tree, after Mitsuno and
// Yamada, "Link failure tolerant dynamic compact routing scheme". Section
// numbers in comments are the paper's. A node knows its neighbours, three
// recovery records and a fair part of a directory, whatever the network's size.
//
// Five mechanisms make the protocol, each with one invariant. Their parts are types
// that own their data: state.go shows what each is given, and events.go what each
// reports to the others. Timers follow the round trip across the tree (span.go).
//
// The tree (tree.go, parent.go, freeze.go, weigh.go) is a shortest-path tree. A
// node's standing is always worse than its parent's, and gets worse only after every
// neighbour has acknowledged a freeze, so parent pointers never form a cycle.
//
// A place (place.go, relabel.go, shuffle.go) is a node's heavy and light labels:
// its path from the root, by heavy runs and light ports. A place never changes
// its meaning. A node that is relabelled gets one that nobody has, and answers
// to the former one too for a grace time, so old and new labels both deliver.
// Former places retire from the leaves up (former.go), so all places form one tree.
// A join, a re-hang and a Shuffle are all one act: a parent grants a fresh place.
//
// Forwarding (switch.go, label.go) steps to a neighbour that is nearer to the
// destination in the tree, over any link. The label carries the distance that
// the last hop expected, so no packet loops even while nodes disagree. Only the
// node that a label names delivers it.
//
// A recovery record (recovery.go) names a link that leaves a subtree, and exists
// at rest whenever such a link does. When the subtree's own link fails, both
// ends add a relay to the labels of packets that needed it (detour.go).
//
// The directory (directory.go, interval.go, shelf.go, register.go, notice.go) maps
// prefixes to labels. Interval labels divide its keys over the tree by weight.
// Whatever loses or outdates an entry is followed, along the same ordered links,
// by a notice that makes its owner send it again, so nothing is periodic.
// It also tells a node of the prefixes inside its own (enclave.go).
//
// Where nodes' prefix lists differ (lists.go), a sender checks each way with a scout
// (scout.go, way.go), and lists in the label the hops round a node that refuses the
// prefix (hops.go). No other node keeps anything for that.
//
// What these do not cover, such as a second failure or a label that has outlived
// its grace, ends in one place (mend.go, lookup.go): the packet waits where it
// got stuck, while that node asks the directory for a label that leads on.
package compact
