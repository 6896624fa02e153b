// Package relay delays a lab's frames where the kernel has no netem.
//
// A link stays one veth pair, so its carrier is the kernel's own. A filter on each
// end diverts the frames that it sends to a sink (see package tc), where the relay
// reads them. When their time has come, the relay sends them out of the same
// interface with a mark that the filter lets pass:
//
//	node → eth1's filter → sink → relay → eth1's filter → tbf → veth → far node
//
// Frames keep their offload state both ways, in a virtio-net header. The delay runs
// from the kernel's time stamp, so a relay that wakes late to read adds nothing.
//
// One process serves a whole lab: this executable under another name, as a child
// of the lab's keeper.
package relay
