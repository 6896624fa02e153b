package router

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"keiro/proto"
)

// puppet is a protocol that records its events and does what it is told.
type puppet struct {
	events []string
	react  func(proto.Event, *proto.Effects)
}

func (p *puppet) Handle(_ proto.Time, ev proto.Event, out *proto.Effects) {
	if _, flush := ev.(proto.Flush); !flush {
		p.events = append(p.events, fmt.Sprintf("%T", ev)[len("proto."):])
	}
	if p.react != nil {
		p.react(ev, out)
	}
}
func (*puppet) Deadline() proto.Time { return proto.Never }
func (*puppet) Status() proto.Report { return nil }

func define(number uint8, catches bool) *proto.Definition {
	return &proto.Definition{Name: fmt.Sprint("p", number), Number: number, Preference: int(number), Catches: catches, New: func() proto.Protocol { return &puppet{} }}
}

var first, second, third = define(1, false), define(2, true), define(3, true)

type host struct {
	*Router
	outbox  [][]byte
	changed []netip.Prefix
	fates   []string
}

func (h *host) Send(_ proto.Port, number uint8, data []byte) {
	h.outbox = append(h.outbox, append([]byte{number}, data...))
}
func (h *host) Changed(p netip.Prefix)                  { h.changed = append(h.changed, p) }
func (h *host) Forward(*proto.Definition, proto.Packet) { h.fates = append(h.fates, "forwarded") }
func (h *host) Reject(proto.Packet)                     { h.fates = append(h.fates, "rejected") }
func (h *host) Drop(_ proto.Packet, reason string)      { h.fates = append(h.fates, reason) }
func (h *host) Reply(proto.Reply)                       {}
func (h *host) Note(*proto.Definition, proto.Note)      {}
func (h *host) Save(*proto.Definition, []byte)          {}
func (h *host) Load(*proto.Definition) []byte           { return nil }
func (h *host) Panicked(*proto.Definition, any)         { h.fates = append(h.fates, "panicked") }

var prefix, addr = netip.MustParsePrefix, netip.MustParseAddr

func settings(defs ...*proto.Definition) Settings {
	s := Settings{Config: proto.Config{Networks: []netip.Prefix{prefix("10.0.0.0/8")}, Announce: []netip.Prefix{prefix("10.9.0.0/16")}}}
	for _, def := range defs {
		s.Protocols = append(s.Protocols, Choice{Definition: def})
	}
	return s
}

func newHost(defs ...*proto.Definition) *host {
	h := &host{}
	h.Router = New(h, 1, &proto.Effects{})
	h.Configure(0, settings(defs...))
	return h
}

func (h *host) puppet(def *proto.Definition) *puppet { return h.Protocol(def.Number).(*puppet) }

func (h *host) do(def *proto.Definition, f func(*proto.Effects)) {
	p := h.puppet(def)
	p.react = func(_ proto.Event, out *proto.Effects) { f(out) }
	h.Command(0, def, proto.Command{})
	p.react = nil
	h.Flush(0)
}

func (h *host) offer(def *proto.Definition, p string, cached bool) {
	h.do(def, func(out *proto.Effects) {
		out.SetRoute(proto.Route{Prefix: prefix(p), Via: []proto.Port{1}, Cached: cached})
	})
}

func (h *host) want(t *testing.T, dst, want string) {
	t.Helper()
	got := "none"
	if e, own := h.Table.Lookup(addr(dst)); own {
		got = "own"
	} else if e != nil && e.Catches() {
		got = "catch"
	} else if e != nil {
		got = e.Protocol.Name + " " + e.Prefix.String()
	}
	if got != want {
		t.Fatalf("%s follows %s, want %s", dst, got, want)
	}
}

func TestSelection(t *testing.T) {
	h := newHost(third, first, second)
	h.want(t, "10.1.0.1", "catch")
	h.want(t, "192.0.2.1", "none")
	h.offer(third, "10.1.0.0/16", false)
	h.offer(first, "10.1.0.0/16", false)
	h.want(t, "10.1.0.1", "p1 10.1.0.0/16")
	h.offer(third, "10.1.2.0/24", false)
	h.want(t, "10.1.2.1", "p3 10.1.2.0/24")

	h.offer(first, "10.9.0.0/16", false)
	h.offer(first, "10.9.9.0/24", false)
	h.want(t, "10.9.0.1", "own")
	h.want(t, "10.9.9.1", "p1 10.9.9.0/24")

	h.Configure(0, settings(third))
	h.want(t, "10.1.0.1", "p3 10.1.0.0/16")
	h.Configure(0, settings(first))
	h.want(t, "10.1.0.1", "none")
}

func TestACachedRouteGivesWayToAPreferredShorterOne(t *testing.T) {
	h := newHost(first, second)
	h.offer(second, "10.1.0.1/32", true)
	// The catch would take the traffic before this route saw it.
	h.offer(first, "0.0.0.0/0", false)
	h.want(t, "10.1.0.1", "p2 10.1.0.1/32")
	h.changed = nil
	h.offer(first, "10.1.0.0/24", false)
	h.want(t, "10.1.0.1", "p1 10.1.0.0/24")
	if !slices.Contains(h.changed, prefix("10.1.0.1/32")) {
		t.Error("the host was not told to remove the cached route")
	}
	h.do(first, func(out *proto.Effects) { out.Withdraw(prefix("10.1.0.0/24")) })
	h.want(t, "10.1.0.1", "p2 10.1.0.1/32")
}

func TestACaughtPacketGoesFromProtocolToProtocol(t *testing.T) {
	h := newHost(first, second, third)
	send := func(last func(*proto.Effects, proto.Packet)) {
		for def, end := range map[*proto.Definition]func(*proto.Effects, proto.Packet){second: (*proto.Effects).Unreachable, third: last} {
			h.puppet(def).react = func(ev proto.Event, out *proto.Effects) {
				if p, ok := ev.(proto.Packet); ok {
					end(out, p)
				}
			}
		}
		h.Catch(0, proto.Packet{Dst: addr("10.1.0.1")})
		h.Flush(0)
	}
	send((*proto.Effects).Unreachable)
	send((*proto.Effects).Forward)
	send(func(out *proto.Effects, p proto.Packet) {
		out.Forward(p)
		out.SetRoute(proto.Route{Prefix: prefix("10.1.0.1/32"), Via: []proto.Port{1}})
	})
	send(nil)
	if want := []string{"rejected", ReasonNoRoute, "forwarded", "forwarded"}; !slices.Equal(h.fates, want) {
		t.Fatalf("got %v, want %v", h.fates, want)
	}
}

func exchange(a, b *host) {
	for len(a.outbox)+len(b.outbox) > 0 {
		for _, pair := range [][2]*host{{a, b}, {b, a}} {
			from, to := pair[0], pair[1]
			for ; len(from.outbox) > 0; from.outbox = from.outbox[1:] {
				to.Receive(0, 1, from.outbox[0][0], from.outbox[0][1:])
			}
			to.Flush(0)
		}
	}
}

func linked(a, b *host) (*host, *host) {
	a.LinkUp(proto.Neighbor{Port: 1})
	b.LinkUp(proto.Neighbor{Port: 1})
	exchange(a, b)
	return a, b
}

func wantEvents(t *testing.T, p *puppet, want ...string) {
	t.Helper()
	if !slices.Equal(p.events, want) {
		t.Fatalf("got %v, want %v", p.events, want)
	}
}

func TestALinkIsUpOnlyForSharedProtocols(t *testing.T) {
	a, b := linked(newHost(first, second), newHost(first))
	wantEvents(t, a.puppet(first), "Start", "LinkUp")
	wantEvents(t, a.puppet(second), "Start")
	b.Configure(0, settings(second))
	exchange(a, b)
	wantEvents(t, a.puppet(first), "Start", "LinkUp", "LinkDown")
	wantEvents(t, a.puppet(second), "Start", "LinkUp")
	wantEvents(t, b.puppet(second), "Start", "LinkUp")
}

func TestAProtocolThatPanicsStartsAgainAlone(t *testing.T) {
	a, b := linked(newHost(first, second), newHost(first, second))
	a.offer(first, "10.1.0.0/16", false)
	b.do(first, func(out *proto.Effects) { out.Send(1, []byte("for the old instance")) })
	a.do(first, func(*proto.Effects) { panic("bug") })
	exchange(a, b)
	a.want(t, "10.1.0.1", "catch")
	wantEvents(t, a.puppet(first), "Start", "LinkUp")
	wantEvents(t, b.puppet(first), "Start", "LinkUp", "Command", "LinkDown", "LinkUp")
	wantEvents(t, b.puppet(second), "Start", "LinkUp")
}

func TestAProtocolThatCannotResumeStartsCold(t *testing.T) {
	a, b := linked(newHost(first), newHost(first))
	snapshot, err := a.Snapshot()
	if err != nil {
		t.Fatal(err)
	}
	a.Router = New(a, 2, &proto.Effects{})
	a.Resume(0, settings(first), snapshot)
	exchange(a, b)
	wantEvents(t, a.puppet(first), "Start", "LinkUp")
	wantEvents(t, b.puppet(first), "Start", "LinkUp", "LinkDown", "LinkUp")
}

func FuzzNegotiation(f *testing.F) {
	f.Add([]byte{msgClose, 1, 1}, []byte{msgOpen, 1, 1, 9})
	f.Fuzz(func(t *testing.T, one, two []byte) {
		a, _ := linked(newHost(first), newHost(first))
		a.Receive(0, 1, 0, one)
		a.Receive(0, 1, 0, two)
		a.LinkDown(0, 1)
		for i, event := range a.puppet(first).events[1:] {
			if event != []string{"LinkUp", "LinkDown"}[i%2] {
				t.Fatalf("ups and downs do not alternate: %v", a.puppet(first).events)
			}
		}
	})
}
