package bypass

import (
	"time"

	"keiro/proto"
)

// A bypassed adjacency stays open for minDrain, the protocols' lag and some round
// trips. It then closes once it has carried no message for drainQuiet, or at
// maxDrain, unless a protocol holds it.
const (
	minDrain   = 3 * time.Second
	drainQuiet = time.Second
	maxDrain   = 30 * time.Second
)

// Users is the routing protocols, as far as a drain depends on them.
type Users interface {
	// Lag is the longest that one may keep traffic on a link whose cost has risen.
	Lag() time.Duration
	// Spoke is when one last had a message from a port.
	Spoke(port proto.Port) proto.Time
	// Held reports whether one has traffic that cannot leave a port.
	Held(port proto.Port) bool
}

func (n *Node) linkBypass(a *adjacency, active bool) {
	t := task{Kind: taskClose, Port: a.port()}
	if active {
		a.Bypassed = n.now
		n.Timers.Set(t, n.now+minDrain+n.users.Lag()+a.slack())
	} else {
		a.Bypassed, a.Drained, a.Returned = 0, false, true
		n.Timers.Stop(t)
		n.choose(a)
		n.want(a, gatherTime)
	}
	n.reassess(a)
}

func (a *adjacency) slack() time.Duration {
	if p := a.path(a.Using); p != nil {
		return 4 * a.roundTrip(p)
	}
	return 0
}

// checkDrain runs once the least time is over, and then every drainQuiet.
func (n *Node) checkDrain(a *adjacency) {
	talking := n.now < min(n.users.Spoke(a.port())+drainQuiet+a.slack(), a.Bypassed+maxDrain)
	a.Drained, n.changed = !talking && !n.users.Held(a.port()), true
	n.Timers.Set(task{Kind: taskClose, Port: a.port()}, n.now+drainQuiet)
	n.closeIfDrained(a)
}

// closeIfDrained waits for both ends, as their protocols may differ in what they need.
func (n *Node) closeIfDrained(a *adjacency) {
	if !a.Drained || !a.Theirs.Drained {
		return
	}
	n.dropAll(a, tearDone)
}
