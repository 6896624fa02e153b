package lab

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"

	"keiro/internal/mistake"
	"keiro/labs/internal/keeper"
	"keiro/labs/internal/plan"
)

// formatVersion covers every file in a lab's folder.
const formatVersion = 1

// Kind tells nodes apart.
type Kind string

// A router runs keiro, and a peer another routing daemon. A LAN is a bridge, and
// a host has a default route.
const (
	Router Kind = "router"
	Peer   Kind = "peer"
	LAN    Kind = "lan"
	Host   Kind = "host"
)

// Node is a node as it is now.
type Node struct {
	// Index is the node's in the plan. Added hosts come after the plan's nodes.
	Index int    `json:"index"`
	Name  string `json:"name"`
	Kind  Kind   `json:"kind"`
	// V4 and V6 are where ping and trace go. Either may be invalid.
	V4 netip.Addr `json:"ipv4,omitzero"`
	V6 netip.Addr `json:"ipv6,omitzero"`
	// Loopback holds the host addresses that a router announces, and Gateways
	// its addresses on links, towards hosts and peers.
	Loopback  []netip.Addr `json:"loopback,omitempty"`
	Gateways  []netip.Addr `json:"gateways,omitempty"`
	Protocols []string     `json:"protocols,omitempty"`
	// Program is the routing daemon of a peer, or the one that a router runs beside
	// keiro to border on peers. Daemons names its processes.
	Program string   `json:"program,omitempty"`
	Daemons []string `json:"daemons,omitempty"`
	// Gateway is the router of a host's default route, and Uplinks the way there.
	Gateway string `json:"gateway,omitempty"`
	Uplinks []int  `json:"uplinks,omitempty"`
	// Stopped is set while the daemon is stopped or killed on purpose, and Killed
	// tells which.
	Stopped bool `json:"stopped,omitempty"`
	Killed  bool `json:"killed,omitempty"`
}

// LinkState is a link as it is now.
type LinkState struct {
	// Index is the link's in the plan. Added hosts' links come after the plan's.
	Index  int    `json:"index"`
	A      string `json:"a"`
	B      string `json:"b"`
	IfaceA string `json:"a_interface"`
	IfaceB string `json:"b_interface"`
	Cost   uint32 `json:"cost"`
	MTU    int    `json:"mtu"`
	Down   bool   `json:"down"`
	// LossA and LossB are the shares of frames lost that A and B send.
	LossA float64 `json:"a_loss"`
	LossB float64 `json:"b_loss"`
	Shape
	// AddrsA and AddrsB are set only where a host or a peer needs them.
	AddrsA []netip.Prefix `json:"a_addresses,omitempty"`
	AddrsB []netip.Prefix `json:"b_addresses,omitempty"`
	// Prefixes holds the subnets of a host's link.
	Prefixes []netip.Prefix `json:"prefixes,omitempty"`
}

// Carries reports whether any frames cross the link both ways.
func (k LinkState) Carries() bool { return !k.Down && k.LossA < 1 && k.LossB < 1 }

// manifest is what never changes. It is written before a lab can be opened.
type manifest struct {
	Version int
	Binary  string
	Env     []string
	Bare    bool
	NoNetem bool `json:",omitempty"`
	Notes   []string
	Plan    *plan.Plan
}

// state is what does change. It is read afresh for every use, since other
// processes change it too.
type state struct {
	Nodes []Node
	Links []LinkState
	// DelayedBy is ByNetem or ByRelay once a link has had a delay.
	DelayedBy string `json:",omitempty"`
}

func newState(p *plan.Plan, mtu int) *state {
	s := &state{Links: []LinkState{}}
	for i, n := range p.Nodes {
		node := Node{Index: i, Name: n.Name, Kind: Router, Program: cmp.Or(n.Peer, n.Border)}
		switch {
		case n.LAN:
			node.Kind = LAN
		case n.IsPeer():
			node.Kind, node.V4, node.V6, node.Loopback, node.Protocols = Peer, n.V4, n.V6, []netip.Addr{n.V4, n.V6}, peerProtocols(p, i)
		case n.Host:
			if node.Kind, node.V4, node.V6 = Host, n.V4, n.V6; n.Uplink != nil {
				node.Gateway, node.Uplinks = p.Nodes[n.Uplink.Router].Name, n.Uplink.Links
			}
		}
		s.Nodes = append(s.Nodes, node)
	}
	for i, k := range p.Links {
		s.Links = append(s.Links, LinkState{
			Index: i, A: p.Nodes[k.A].Name, B: p.Nodes[k.B].Name, IfaceA: k.IfaceA, IfaceB: k.IfaceB, Cost: k.Cost, MTU: mtu,
		})
	}
	for i, n := range p.Nodes {
		for _, addr := range n.Addresses {
			s.Links[addr.Link].number(&s.Nodes[i], addr.Prefix)
		}
	}
	return s
}

// find also takes the name that /etc/hosts has for a node.
func (s *state) find(name string) (*Node, error) {
	names := make([]string, len(s.Nodes))
	for i := range s.Nodes {
		if names[i] = s.Nodes[i].Name; names[i] == name {
			return &s.Nodes[i], nil
		}
	}
	for i, hostname := range s.hostnames() {
		if hostname == name {
			return &s.Nodes[i], nil
		}
	}
	return nil, fmt.Errorf("no node is named %q%s", name, mistake.Suggest(name, names))
}

func (l *Lab) saveManifest() error {
	return writeJSON(filepath.Join(l.Dir, "lab.json"), manifest{formatVersion, l.binary, l.env, l.bare, l.noNetem, l.Notes, l.Plan})
}

func (l *Lab) loadManifest() error {
	var m manifest
	err := readJSON(filepath.Join(l.Dir, "lab.json"), &m)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("lab %s is still starting", l.Name)
	case m.Version != formatVersion && (err == nil || m.Version != 0):
		return fmt.Errorf("another version of keiro started lab %s; take it down and bring it up again", l.Name)
	case err != nil:
		return err
	}
	l.binary, l.env, l.bare, l.noNetem, l.Notes, l.Plan = m.Binary, m.Env, m.Bare, m.NoNetem, m.Notes, m.Plan
	return nil
}

func (l *Lab) save(s *state) error { return writeJSON(filepath.Join(l.Dir, "state.json"), s) }

func (l *Lab) load() (*state, error) {
	s := new(state)
	err := readJSON(filepath.Join(l.Dir, "state.json"), s)
	if errors.Is(err, fs.ErrNotExist) {
		err = keeper.ErrGone
	}
	return s, err
}

// update changes the lab and its state, one caller at a time.
func (l *Lab) update(change func(*state) error) error {
	unlock, err := lock(l.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		return keeper.ErrGone
	} else if err != nil {
		return err
	}
	defer unlock()
	s, err := l.load()
	if err != nil {
		return err
	}
	// A change that fails half way has noted what it did.
	return errors.Join(change(s), l.save(s))
}

// Nodes returns every node: the plan's, in its order, and then the hosts.
func (l *Lab) Nodes() ([]Node, error) {
	s, err := l.load()
	return s.Nodes, err
}

// Links returns every link: the plan's, in its order, and then the hosts'.
func (l *Lab) Links() ([]LinkState, error) {
	s, err := l.load()
	return s.Links, err
}

// Node returns a node by name.
func (l *Lab) Node(name string) (Node, error) {
	s, err := l.load()
	if err != nil {
		return Node{}, err
	}
	n, err := s.find(name)
	if err != nil {
		return Node{}, err
	}
	return *n, nil
}

func readJSON(path string, value any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, value); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func writeJSON(path string, value any) error {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return replaceFile(path, data.Bytes())
}

// replaceFile never lets a reader see half a file.
func replaceFile(path string, data []byte) error {
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
