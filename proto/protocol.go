package proto

import (
	"math"
	"net/netip"
	"time"
)

// Time is a reading of the host's monotonic clock. It carries on across a
// warm restart, and has no relation to the time of day.
type Time = time.Duration

// Never is the deadline of a protocol that waits for nothing.
const Never Time = math.MaxInt64

// MaxMessage is the size limit of one message, in bytes.
const MaxMessage = 60000

// Protocol is one node's instance of a routing scheme.
type Protocol interface {
	// Handle applies one event and appends its consequences to out.
	Handle(now Time, ev Event, out *Effects)
	// Deadline is when the protocol next wants a [Tick], or [Never]. The host
	// asks after every batch, so it must be cheap.
	Deadline() Time
	// Status is what "keiro show NAME" prints.
	Status() Report
}

// Report is shown as its JSON encoding to scripts and as Text to people.
type Report interface {
	Text() string
}

// Definition describes a protocol to the daemon, the lab and the simulator.
type Definition struct {
	// Name is the key under "protocols" in the config.
	Name string
	// Summary says in one line what a user picks the protocol for.
	Summary string
	// Number marks the protocol's messages and labels on the wire. keiro keeps
	// 0 to 127 for itself.
	Number uint8
	// Preference ranks routes to one prefix; the lowest wins.
	Preference int
	// Catches asks for a [Packet] whenever traffic to the configured networks
	// has no route. It makes the "networks" key required.
	Catches bool
	// Watches asks for [Seen] events, and for a [Packet] when one of the
	// protocol's routes would send a packet back over the link it came in on.
	Watches bool
	// Lag is how long the protocol's timers may keep traffic on a link whose cost
	// has risen. A node that stops goes on forwarding for at least that long.
	Lag Time
	// Messages names the message types, which are each message's first byte.
	// Counters and captures use the names.
	Messages map[byte]string
	// Describe renders a message for a capture. It may be nil.
	Describe func(message []byte) string
	// DescribeLabel renders a label for a capture. It may be nil.
	DescribeLabel func(label []byte) string
	// NewConfig returns a pointer to a struct of defaults, whose json tags are
	// the protocol's config keys. It may implement [Validator]. Nil means that
	// the protocol has no keys.
	NewConfig func() any
	// New returns an instance that waits for [Start], or for [Resumer.Resume].
	New func() Protocol
	// Wire is set by a standard protocol, which does without the link layer.
	// Describe is then given a datagram, and returns a line for each of its messages.
	Wire *Wire
}

// Validator is a protocol config that can check itself.
type Validator interface {
	// Validate returns a [*ConfigError] where one key is to blame.
	Validate() error
}

// KeyValidator is the config of a protocol with a [Wire] that cannot use every
// secret as a key.
type KeyValidator interface {
	// ValidateKey returns an error that does not show the secret.
	ValidateKey(secret []byte) error
}

// ConfigError blames one key, so that the user gets its file and line.
type ConfigError struct {
	// Key is a path below the protocol's section, such as "routes[1].links".
	Key     string
	Problem string
}

func (e *ConfigError) Error() string { return e.Key + ": " + e.Problem }

// Explainer is a protocol that contributes to "keiro why".
type Explainer interface {
	// Explain returns plain sentences on how the protocol reaches addr, or why
	// it does not.
	Explain(addr netip.Addr) []string
}

// Lagger is a protocol whose [Definition.Lag] depends on the network.
type Lagger interface {
	// Lag is how long the protocol may now keep traffic on a link whose cost has
	// risen. The larger of this and the definition's counts.
	Lag() Time
}

// Holder is a protocol with traffic that cannot move to another port.
type Holder interface {
	// Holds reports whether a port whose link has failed should stay open, for as
	// long as its bypass works. It is asked about once a second.
	Holds(port Port) bool
}

// Sizer is a protocol whose state the simulator can measure.
type Sizer interface {
	Size() Size
}

// Size is the routing state of one node.
type Size struct {
	// StateBytes counts every table, cache and neighbour copy, each field at
	// its natural width and without the allocator's overhead.
	StateBytes int
	// LabelBits is the longest label that names this node or a path from it,
	// without the fields that the wire adds.
	LabelBits int
}

// Resumer is a protocol that survives a warm restart unnoticed. The host keeps
// the link sessions, port numbers, published routes and the clock, so to the
// protocol and its neighbours the restart is only a pause.
type Resumer interface {
	// Snapshot encodes the whole state, with a format version. It is called
	// only after a [Flush]. Held packets may be left out.
	Snapshot() ([]byte, error)
	// Resume takes the place of [Start] on a new instance. A [Reconfigure]
	// follows, as the config may have changed. After an error the host discards
	// the instance and starts cold.
	Resume(now Time, config Config, snapshot []byte) error
}
