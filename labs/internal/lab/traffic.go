package lab

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"keiro/labs/internal/probe"
)

// Family is an IP version.
type Family int

// AnyFamily is IPv4 where both ends have it, and otherwise IPv6.
const (
	AnyFamily Family = 0
	IPv4      Family = 4
	IPv6      Family = 6
)

// Families lists both IP versions.
var Families = []Family{IPv4, IPv6}

func (f Family) String() string { return fmt.Sprintf("IPv%d", int(f)) }

// Addr returns a node's address, which is invalid if it has none of the family.
func (n Node) Addr(f Family) netip.Addr {
	if f == IPv6 || f == AnyFamily && !n.V4.IsValid() {
		return n.V6
	}
	return n.V4
}

func (l *Lab) probeEnd(n Node, f Family, trip time.Duration) probe.End {
	return probe.End{Addr: n.Addr(f), Trip: trip, Do: func(f func() error) error { return l.keeper.Do(n.Index, f) }}
}

// route is the way from a node to another, or to a bare address.
type route struct {
	from, to probe.End
	owners   map[netip.Addr]string
}

func (l *Lab) route(from, to string, f Family) (route, error) {
	s, err := l.load()
	if err != nil {
		return route{}, err
	}
	a, err := s.find(from)
	if err != nil {
		return route{}, err
	}
	b, err := s.find(to)
	addr, notAddr := netip.ParseAddr(to)
	switch addr = addr.Unmap(); {
	case err == nil:
	case notAddr != nil:
		return route{}, err
	case addr.Is4():
		b = &Node{Index: -1, Name: to, V4: addr}
	default:
		b = &Node{Index: -1, Name: to, V6: addr}
	}
	if f == AnyFamily {
		if f = IPv4; b.V6.IsValid() && (!a.V4.IsValid() || !b.V4.IsValid()) {
			f = IPv6
		}
	}
	for _, n := range []*Node{a, b} {
		if !n.Addr(f).IsValid() {
			return route{}, fmt.Errorf("%s has no %v address", n.Name, f)
		}
	}
	trip := s.longestTrip()
	return route{l.probeEnd(*a, f, trip), l.probeEnd(*b, f, trip), s.owners()}, nil
}

// Pinger opens a socket at a node for pinging another node or an address, which
// it also returns.
func (l *Lab) Pinger(from, to string, f Family) (*probe.Pinger, netip.Addr, error) {
	r, err := l.route(from, to, f)
	if err != nil {
		return nil, netip.Addr{}, err
	}
	p, err := probe.NewPinger(r.from)
	return p, r.to.Addr, err
}

// Ping sends one echo request to a node or an address, and waits up to 2 s
// beyond what the links' delays may take.
func (l *Lab) Ping(ctx context.Context, from, to string, f Family) (time.Duration, error) {
	p, addr, err := l.Pinger(from, to, f)
	if err != nil {
		return 0, err
	}
	defer p.Close()
	rtt, err := p.Ping(ctx, addr, 2*time.Second+4*l.LongestTrip())
	if err != nil {
		return 0, fmt.Errorf("ping from %s to %s (%s): %w", from, to, addr, err)
	}
	return rtt, nil
}

// Hop is a step of a path. One that did not answer has no address.
type Hop struct {
	Node      string     `json:"node,omitempty"`
	Addr      netip.Addr `json:"address,omitzero"`
	RTTMillis float64    `json:"rtt_ms"`
}

// Path is what a trace found. Its first hop is the source.
type Path []Hop

// Names returns each hop's node, or else its address, or else "*".
func (p Path) Names() []string {
	names := make([]string, len(p))
	for i, hop := range p {
		switch {
		case hop.Node != "":
			names[i] = hop.Node
		case hop.Addr.IsValid():
			names[i] = hop.Addr.String()
		default:
			names[i] = "*"
		}
	}
	return names
}

// String joins the names: "a > b > c".
func (p Path) String() string { return strings.Join(p.Names(), " > ") }

func (r route) path(hops []probe.Hop, err error) (Path, error) {
	path := Path{{Node: r.owners[r.from.Addr], Addr: r.from.Addr}}
	for _, hop := range hops {
		if hop.Addr != r.from.Addr || r.to.Addr != r.from.Addr {
			path = append(path, Hop{r.owners[hop.Addr], hop.Addr, millis(hop.RTT)})
		}
	}
	if err != nil {
		err = fmt.Errorf("trace to %s stops at %v: %w", r.to.Addr, path, err)
	}
	return path, err
}

func millis(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Trace returns the path to a node or an address. If it does not get there, the
// error comes with the path so far.
func (l *Lab) Trace(ctx context.Context, from, to string, f Family) (Path, error) {
	r, err := l.route(from, to, f)
	if err != nil {
		return nil, err
	}
	return r.path(probe.Trace(ctx, r.from, r.to.Addr))
}

// Stream is a one-way stream of 1,000 UDP probes a second between two nodes.
type Stream struct {
	probes *probe.Stream
	route  route
}

// Stream starts a stream and returns when it flows. The caller must stop it.
func (l *Lab) Stream(ctx context.Context, from, to string, f Family) (*Stream, error) {
	ctx, cancel := patient(ctx)
	defer cancel()
	r, err := l.route(from, to, f)
	if err != nil {
		return nil, err
	}
	if _, err := l.Node(to); err != nil {
		return nil, err // a bare address has no receiver
	}
	probes, err := probe.NewStream(ctx, r.from, r.to)
	if err != nil {
		return nil, err
	}
	return &Stream{probes, r}, nil
}

// Trace returns the path of this very stream, which among equal-cost paths may
// differ from another flow's.
func (s *Stream) Trace(ctx context.Context) (Path, error) { return s.route.path(s.probes.Trace(ctx)) }

// WaitFlowing returns when 100 probes in a row, sent after the call, have arrived.
func (s *Stream) WaitFlowing(ctx context.Context) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	return s.probes.WaitFlowing(ctx)
}

// Reset forgets what the stream has lost so far.
func (s *Stream) Reset() { s.probes.Reset() }

// Stop ends the stream and returns what it lost. It may be called again.
func (s *Stream) Stop() probe.Loss { return s.probes.Stop() }

// Across runs a stream across a fault, until it flows again, and returns what it
// lost. fault is given the stream's path.
func (l *Lab) Across(ctx context.Context, from, to string, f Family, fault func(Path) error) (probe.Loss, error) {
	s, err := l.Stream(ctx, from, to, f)
	if err != nil {
		return probe.Loss{}, err
	}
	defer s.Stop()
	path, err := s.Trace(ctx)
	if err == nil {
		s.Reset()
		err = fault(path)
	}
	if err == nil {
		err = s.WaitFlowing(ctx)
	}
	return s.Stop(), err
}
