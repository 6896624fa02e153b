package lab

import (
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/columns"
	"keiro/labs/internal/relay"
)

// Status is a lab as it is now.
type Status struct {
	Name  string       `json:"name"`
	Dir   string       `json:"dir"`
	Nodes []NodeStatus `json:"nodes"`
	Links []LinkState  `json:"links"`
	Notes []string     `json:"notes"`
	// DelayedBy is ByNetem or ByRelay once a link has had a delay.
	DelayedBy string       `json:"delayed_by,omitempty"`
	Relay     *relay.Stats `json:"relay,omitempty"`
}

// NodeStatus adds to a node what its daemon is doing.
type NodeStatus struct {
	Node
	Files
	// State is "running", "stopped" or "dead" for a router or a peer. Exit says how
	// a dead one ended. One that the lab killed is "stopped", with Killed set.
	State string `json:"state,omitempty"`
	Exit  string `json:"exit,omitempty"`
	Pid   int    `json:"pid,omitempty"`
}

// Status returns the state of every node and link.
func (l *Lab) Status() (Status, error) {
	s, err := l.load()
	if err != nil {
		return Status{}, err
	}
	status := Status{Name: l.Name, Dir: l.Dir, Links: s.Links, Notes: append([]string{}, l.Notes...), DelayedBy: s.DelayedBy}
	if s.DelayedBy == ByRelay {
		stats, err := l.relay().Stats()
		if status.Relay = &stats; err != nil {
			status.Notes = append(status.Notes, strings.TrimSpace(err.Error()))
		} else if warning := stats.Warning(); warning != "" {
			status.Notes = append(status.Notes, warning)
		}
	}
	for _, n := range s.Nodes {
		ns := NodeStatus{Node: n, Files: l.files(n)}
		if n.Kind == Router || n.Kind == Peer {
			pid, exit, err := l.daemon(&n).State()
			switch {
			case err != nil:
				return Status{}, err
			case pid != 0 && len(n.Daemons) > 0 && l.checkAlive(&n) != nil:
				ns.State, ns.Pid, ns.Exit = "running", pid, "part of "+n.Program+" has ended"
			case pid != 0:
				ns.State, ns.Pid = "running", pid
			case n.Stopped || !exit.Ended:
				ns.State = "stopped"
			default:
				ns.State, ns.Exit = "dead", exit.String()
			}
		}
		status.Nodes = append(status.Nodes, ns)
	}
	return status, nil
}

// Text lays the status out for people.
func (s Status) Text() string {
	var nodes, links columns.Table
	nodes.Row("NODE", "IPV4", "IPV6", "PROTOCOLS", "FOLDER", "STATE")
	for _, n := range s.Nodes {
		state := n.State
		switch {
		case n.Gateway != "":
			state = "host behind " + n.Gateway
		case state == "":
			state = string(n.Kind)
		case n.Pid != 0:
			state += fmt.Sprintf(", pid %d", n.Pid)
		case n.Killed:
			state = "killed"
		}
		if n.Exit != "" {
			state += ", " + n.Exit
		}
		runs := strings.Join(n.Protocols, ",")
		if n.Program != "" {
			runs = strings.TrimSpace(runs + map[Kind]string{Router: " and ", Peer: " by "}[n.Kind] + n.Program)
		}
		nodes.Row(n.Name, orDash(n.V4), orDash(n.V6), strings.TrimPrefix(runs, "by "), n.Index, state)
	}
	links.Row("FROM", "INTERFACE", "TO", "INTERFACE", "COST", "MTU", "STATE")
	for _, k := range s.Links {
		links.Row(k.A, k.IfaceA, k.B, k.IfaceB, k.Cost, k.MTU, strings.TrimSuffix(k.Condition()+", "+k.Describe(), ", "))
	}
	text := fmt.Sprintf("Lab %s, in %s\n", s.Name, s.Dir)
	for _, note := range s.Notes {
		text += "Note: " + note + "\n"
	}
	if text += "\n" + nodes.String(); len(s.Links) > 0 {
		text += "\n" + links.String()
	}
	return text
}

func orDash(addr netip.Addr) string {
	if !addr.IsValid() {
		return "-"
	}
	return addr.String()
}

// Condition says in a word or two how the link is.
func (k LinkState) Condition() string {
	switch {
	case k.Down:
		return "down"
	case k.LossA != k.LossB:
		return fmt.Sprintf("loss %.4g%% from %s, %.4g%% from %s", 100*k.LossA, k.A, 100*k.LossB, k.B)
	case k.LossA == 1:
		return "silent"
	case k.LossA > 0:
		return fmt.Sprintf("loss %.4g%%", 100*k.LossA)
	}
	return "up"
}

// Count gives a number with its noun: "1 link", "14 links".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Size says how large the lab was built: "11 routers and 14 links".
func (l *Lab) Size() string {
	counts := map[string]int{}
	for _, n := range l.Plan.Nodes {
		switch {
		case n.LAN:
			counts["LAN"]++
		case n.Host:
			counts["host"]++
		default:
			counts["router"]++
		}
	}
	text := Count(counts["router"], "router")
	for _, kind := range []string{"host", "LAN"} {
		if counts[kind] > 0 {
			text += ", " + Count(counts[kind], kind)
		}
	}
	return text + " and " + Count(len(l.Plan.Links), "link")
}
