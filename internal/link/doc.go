// Package link turns datagrams into what the protocols' papers assume: each
// message arrives once and in order, or both ends see the link go down and
// start clean. Like a protocol it is a pure state machine, so the simulator
// runs it too. docs/wire-format.md specifies its datagrams.
//
// A neighbour is an address on an interface. Multicast hellos only invite; all
// else is unicast inside a session. Each end names the session by a random
// number of its own, and believes only datagrams that echo that number. The
// number changes whenever the session ends, and datagrams are counted within
// it, so with keys nothing can be replayed, across restarts and with no clock.
package link
