package compact_test

import (
	"encoding/json"
	"net/netip"
	"time"

	"keiro/proto"
	"keiro/proto/compact"
)

// The figures that docs/compact.md gives.
const (
	grace              = 5 * time.Second
	cacheTime          = 5 * time.Minute
	replicas           = 2
	heldPerDestination = 64
)

// inspector is what proto/compact/inspect.go offers.
type inspector interface {
	Label() string
	LightBits() int
	ParentPort() proto.Port
	Under(label, branch string) bool
	TreeDistance(a, b string) uint64
	RecordCount() int
	AtRest() error
	Frozen() bool
	Plant(owner proto.Protocol, addr netip.Addr, label string)
	NextHops(label string) (indexed, scanned proto.Port, isHub bool)
}

func (n *network) inside(i int) inspector { return n.node(i).(inspector) }

// labels answers questions that depend on labels alone.
var labels = compact.Definition.New().(inspector)

// status is the JSON of "keiro show compact", as a script would read it.
type status struct {
	State        string
	Root         string
	TreeSize     uint32 `json:"tree_size"`
	Distance     uint64
	Weight       uint32
	SpanMS       int64 `json:"span_ms"`
	Label        string
	Interval     [2]uint64
	Heavy, Light []uint64
	LightBits    int      `json:"light_bits"`
	FormerLabels []string `json:"former_labels"`
	Shuffles     uint64
	Parent       string
	HeavyChild   string `json:"heavy_child"`
	Neighbors    []struct{ Name, Interface, Role, Label string }
	Records      []struct{ For, Branch, Inner, Outer string } `json:"recovery_records"`
	Detours      []struct{ Branch, Relay string }
	Directory    []entryStatus
	Cache        []entryStatus
	Lookups      int
	Enclaves     []netip.Prefix
}

type entryStatus struct {
	Address     netip.Addr
	Prefix      netip.Prefix
	Node, Label string
	Doubtful    bool
}

func (n *network) status(i int) (s status) {
	data, err := json.Marshal(n.node(i).Status())
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err != nil {
		panic(err)
	}
	return s
}
