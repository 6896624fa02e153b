package control

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"keiro/internal/bypass"
	"keiro/internal/columns"
	"keiro/internal/sorted"
	"keiro/proto"
)

// Neighbors is "keiro show neighbors".
type Neighbors struct {
	Name       string       `json:"name"`
	ID         proto.NodeID `json:"id"`
	Neighbors  []Neighbor   `json:"neighbors"`
	Interfaces []Interface  `json:"interfaces"`
}

// Neighbor is a node heard on an interface.
type Neighbor struct {
	Name      string       `json:"name"`
	ID        proto.NodeID `json:"id"`
	Interface string       `json:"interface"`
	Address   netip.Addr   `json:"address"`
	// State is up, bypassed, draining, restarting, damped or down.
	State string `json:"state"`
	// Seconds is how long its session has been up or down.
	Seconds float64 `json:"seconds"`
	Cost    uint32  `json:"cost"`
	// Protocols holds those that both ends run.
	Protocols   []string `json:"protocols"`
	QueuedBytes int      `json:"queued_bytes"`
	RTTMillis   float64  `json:"rtt_ms,omitempty"`
	// Loss is the share of round trips that fail, where the cost is automatic.
	Loss    float64 `json:"loss,omitempty"`
	Problem string  `json:"problem,omitempty"`
	// Protection is absent without a session.
	Protection bypass.Protection `json:"protection,omitzero"`
}

// Interface is one that the config names.
type Interface struct {
	Name string `json:"name"`
	// State is active, passive or waiting.
	State   string `json:"state"`
	Problem string `json:"problem,omitempty"`
}

// Text lists the neighbours, and then whatever keeps others from appearing.
func (r Neighbors) Text() string {
	var t columns.Table
	var notes strings.Builder
	unprotected := map[string][]string{}
	t.Row("NEIGHBOR", "INTERFACE", "ADDRESS", "STATE", "FOR", "COST", "PROTOCOLS", "BYPASS")
	for _, n := range r.Neighbors {
		name, age := cmp.Or(n.Name, "?"), time.Duration(n.Seconds)*time.Second
		if n.Problem != "" {
			t.Row(name, n.Interface, n.Address, n.State, age, "-", "-", cmp.Or(n.Protection.Text(), "-"))
			fmt.Fprintf(&notes, "%s on %s is %s: %s.\n", name, n.Interface, n.State, n.Problem)
			continue
		}
		t.Row(name, n.Interface, n.Address, n.State, age, n.Cost, cmp.Or(strings.Join(n.Protocols, ","), "none in common"), cmp.Or(n.Protection.Text(), "-"))
		if n.Protection.State == bypass.StateNone {
			unprotected[n.Protection.Reason] = append(unprotected[n.Protection.Reason], name+" on "+n.Interface)
		}
		if n.Loss >= 0.02 {
			fmt.Fprintf(&notes, "The link to %s on %s loses %.0f%% of round trips.\n", name, n.Interface, 100*n.Loss)
		}
	}
	for _, reason := range sorted.Keys(unprotected) {
		links := unprotected[reason]
		if len(links) > 3 {
			links = append(links[:2], fmt.Sprintf("%d more", len(links)-2))
		}
		fmt.Fprintf(&notes, "No bypass to %s: %s.\n", strings.Join(links, ", "), reason)
	}
	for _, i := range r.Interfaces {
		if i.Problem != "" {
			fmt.Fprintf(&notes, "%s is %s: %s.\n", i.Name, i.State, i.Problem)
		}
	}
	return t.String() + notes.String()
}

// Event is one change, or one fault.
type Event struct {
	// Serial counts the daemon's events, so a gap shows that some were missed.
	Serial uint64    `json:"serial"`
	Time   time.Time `json:"time"`
	// Level is info, warn or error.
	Level   string            `json:"level"`
	Message string            `json:"message"`
	Fields  map[string]string `json:"fields,omitempty"`
	// Line is the message with its fields.
	Line string `json:"-"`
}

// Text is one line.
func (e Event) Text() string {
	return fmt.Sprintf("%s %-5s %s\n", e.Time.Format("15:04:05.000"), e.Level, e.Line)
}

// Events is "keiro show events": the latest, oldest first.
type Events struct {
	Events []Event `json:"events"`
}

// Text is a line for each event.
func (e Events) Text() string {
	var b strings.Builder
	for _, event := range e.Events {
		b.WriteString(event.Text())
	}
	return b.String()
}

// Status is "keiro show status": the daemon and its counters.
type Status struct {
	Name      string       `json:"name"`
	ID        proto.NodeID `json:"id"`
	Seconds   float64      `json:"seconds"`
	Protocols []string     `json:"protocols"`
	// Resumed says that this process took over by a warm restart.
	Resumed bool `json:"resumed"`

	Neighbors     int    `json:"neighbors"`
	NeighborsLost uint64 `json:"neighbors_lost"`
	// BypassesUsed counts the link failures that a bypass has taken over.
	BypassesUsed uint64 `json:"bypasses_used"`
	// Routes counts the selected routes by protocol.
	Routes map[string]int `json:"routes"`
	// Messages counts by protocol.
	MessagesSent     map[string]uint64 `json:"messages_sent"`
	MessagesReceived map[string]uint64 `json:"messages_received"`

	DatagramsSent        uint64 `json:"datagrams_sent"`
	DatagramBytesSent    uint64 `json:"datagram_bytes_sent"`
	DatagramsReceived    uint64 `json:"datagrams_received"`
	DatagramsMalformed   uint64 `json:"datagrams_malformed"`
	DatagramsUnauthentic uint64 `json:"datagrams_unauthentic"`
	DatagramsDuplicate   uint64 `json:"datagrams_duplicate"`
	DatagramsOffLink     uint64 `json:"datagrams_off_link"`
	// DatagramsUnsent counts those that the kernel refused to send.
	DatagramsUnsent uint64 `json:"datagrams_unsent"`

	KernelWrites   uint64 `json:"kernel_writes"`
	KernelErrors   uint64 `json:"kernel_errors"`
	KernelRepairs  uint64 `json:"kernel_repairs"`
	KernelAdopted  uint64 `json:"kernel_adopted"`
	KernelSwept    uint64 `json:"kernel_swept"`
	KernelOverruns uint64 `json:"kernel_overruns"`

	// StateBytes is the protocols' own count of their state, and HeapBytes the
	// memory in heap objects.
	StateBytes int    `json:"state_bytes"`
	HeapBytes  uint64 `json:"heap_bytes"`
	Goroutines int    `json:"goroutines"`
	// Problems holds what the operator has to mend, such as a read-only sysctl.
	Problems []string `json:"problems"`
}

// Text is a short table.
func (s Status) Text() string {
	var t columns.Table
	routes := make([]string, 0, len(s.Routes))
	for _, name := range sorted.Keys(s.Routes) {
		routes = append(routes, fmt.Sprintf("%d %s", s.Routes[name], name))
	}
	t.Row("node", fmt.Sprintf("%s (%s), up %v, running %s", s.Name, s.ID, time.Duration(s.Seconds)*time.Second, strings.Join(s.Protocols, ", ")))
	t.Row("neighbors", fmt.Sprintf("%d up, %d lost so far", s.Neighbors, s.NeighborsLost))
	t.Row("routes", cmp.Or(strings.Join(routes, ", "), "none"))
	t.Row("datagrams", fmt.Sprintf("%d sent, %d unsent, %d received; ignored %d malformed, %d unauthentic, %d duplicate, %d off-link",
		s.DatagramsSent, s.DatagramsUnsent, s.DatagramsReceived, s.DatagramsMalformed, s.DatagramsUnauthentic, s.DatagramsDuplicate, s.DatagramsOffLink))
	t.Row("kernel", fmt.Sprintf("%d writes, %d errors, %d repairs, %d adopted, %d swept, %d overruns",
		s.KernelWrites, s.KernelErrors, s.KernelRepairs, s.KernelAdopted, s.KernelSwept, s.KernelOverruns))
	t.Row("memory", fmt.Sprintf("%d bytes of protocol state, %d of heap", s.StateBytes, s.HeapBytes))
	for _, problem := range s.Problems {
		t.Row("problem", problem)
	}
	return t.String()
}
