package link

import (
	"time"

	"keiro/proto"
)

// The states of a neighbour.
const (
	StateUp         = "up"
	StateDraining   = "draining"
	StateBypassed   = "bypassed"
	StateRestarting = "restarting"
	StateDamped     = "damped"
	StateDown       = "down"
)

// Status describes a neighbour, or a sender that is not one.
type Status struct {
	Adjacency
	State string
	// Problem says why there is no session, or why it is bypassed.
	Problem string
	// Age is how long the session has been up or down.
	Age   time.Duration
	Route Route
	// Loss, the share of round trips lost, is measured only where the cost is automatic.
	Loss float64
	// MTU is that of the neighbour's interface, or zero if it has not said.
	MTU    int
	Queued int
}

// Status lists every sender that is remembered. Those with a session have a Port.
func (l *Layer) Status(now proto.Time) []Status {
	all := make([]Status, len(l.Neighbors))
	for i, n := range l.Neighbors {
		st := Status{Adjacency: n.adjacency(), State: StateDown, Problem: n.Problem, Age: now - n.Since}
		switch s := n.Session; {
		case s == nil && now < n.Held:
			st.State = StateDamped
		case s == nil && st.Problem == "":
			st.Problem = "it is heard, but has not answered this node"
		case s != nil:
			st.State, st.RTT, st.Queued = StateUp, s.rtt(), len(s.Out.Queue)
			st.Loss, st.MTU = float64(n.Loss.Measured)/whole, n.MTU
			if st.Route = s.route(); st.Route == Bypassed {
				st.State, st.Problem = StateBypassed, s.failure()
			} else if s.Flags&flagPause != 0 {
				st.State = StateRestarting
			} else if s.Flags&flagDrain != 0 {
				st.State = StateDraining
			}
		}
		all[i] = st
	}
	return all
}
