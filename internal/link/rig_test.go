package link

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"keiro/internal/timer"
	"keiro/proto"
)

// rig is a LAN of layers under virtual time.
type rig struct {
	t      testing.TB
	now    proto.Time
	random *rand.Rand
	ends   []*end
	// loss is also the share of datagrams duplicated, and the share reordered.
	loss    float64
	delay   time.Duration
	flight  timer.Heap[*frame]
	history []*frame
	starts  byte
}

type frame struct {
	from *end
	to   netip.Addr
	data []byte
	// round marks a datagram on the bypass.
	round bool
}

type end struct {
	*Layer
	rig         *rig
	iface       Interface
	port        proto.Port
	cost        uint32
	ups, downs  int
	reason      string
	got         [][]byte
	deaf, stuck bool
	rtt         time.Duration
	route       Route
}

func newRig(t testing.TB, seed uint64, keys ...[]Key) (r *rig, a, b *end) {
	r = &rig{t: t, now: time.Second, random: rand.New(rand.NewPCG(seed, 0)), delay: 200 * time.Microsecond}
	keys = append(keys, nil, nil)
	return r, r.add(keys[0]), r.add(keys[1])
}

func (r *rig) add(keys []Key) *end {
	n := len(r.ends) + 1
	e := &end{rig: r, iface: Interface{Index: 1, Name: "eth1", Addr: netip.AddrFrom16([16]byte{0xfe, 0x80, 15: byte(n)}), Cost: 10}}
	r.ends = append(r.ends, e)
	e.start(Config{
		ID: proto.NodeID(n), Name: string(rune('a' + n - 1)), Interval: 100 * time.Millisecond, Misses: 3,
		Keys: keys, MaxNeighbors: 100, MaxQueue: 8 << 20,
	})
	return e
}

// start replaces the layer, as a cold start does.
func (e *end) start(c Config) {
	e.rig.starts++
	e.Layer, e.port = New(e, c, [32]byte{e.rig.starts}), 0
	e.plug(true)
}

func (e *end) plug(in bool) {
	var usable []Interface
	if in {
		usable = append(usable, e.iface)
	}
	e.SetInterfaces(e.rig.now, usable, func(int) string { return "no carrier" })
}

func (e *end) rekey(keys ...Key) {
	c := e.config
	c.Keys = keys
	e.Configure(e.rig.now, c)
}

func (e *end) Transmit(_ *Interface, to netip.Addr, data []byte, _ bool) {
	r := e.rig
	if len(data) > 1280-48 {
		r.t.Fatalf("a datagram of %d bytes does not fit the smallest MTU", len(data))
	}
	f := frame{from: e, to: to, data: bytes.Clone(data)}
	r.history = append(r.history, &f)
	chance := func() bool { return r.random.Float64() < r.loss }
	for send := !chance(); send; send = chance() {
		at, another := r.now+r.delay, f
		if chance() {
			at += time.Duration(r.random.IntN(5000)) * time.Microsecond
		}
		r.flight.Set(&another, at)
	}
}

// bypassDelay is the time that Relay takes.
const bypassDelay = 30 * time.Millisecond

func (e *end) Relay(_ proto.Port, data []byte) {
	e.rig.flight.Set(&frame{from: e, data: bytes.Clone(data), round: true}, e.rig.now+bypassDelay)
}

func (e *end) Delay(_ proto.Port, rtt time.Duration)       { e.rtt = rtt }
func (e *end) Reroute(_ proto.Port, route Route, _ string) { e.route = route }
func (e *end) Up(a Adjacency)                              { e.port, e.cost, e.ups = a.Port, a.Cost, e.ups+1 }
func (e *end) Down(_ Adjacency, reason string)             { e.port, e.reason, e.downs = 0, reason, e.downs+1 }
func (e *end) Cost(_ proto.Port, cost uint32)              { e.cost = cost }
func (e *end) Refused(_ Adjacency, why string)             { e.reason = why }
func (e *end) Deliver(_ proto.Port, _ uint8, data []byte) {
	e.got = append(e.got, data)
}

func (r *rig) deliver(f *frame) {
	for _, e := range r.ends {
		if f.round && e != f.from && !e.stuck {
			e.ReceiveRelayed(r.now, e.port, f.data)
		} else if !f.round && e != f.from && !e.deaf && !e.stuck && (f.to == Group || f.to == e.iface.Addr) {
			e.Receive(r.now, 1, f.from.iface.Addr, f.data)
		}
	}
}

// until runs until done, and reports how long that took, or limit.
func (r *rig) until(limit time.Duration, done func() bool) time.Duration {
	for start := r.now; ; {
		for f, ok := r.flight.Pop(r.now); ok; f, ok = r.flight.Pop(r.now) {
			r.deliver(f)
		}
		next := start + limit
		for _, e := range r.ends {
			if !e.stuck {
				e.Expire(r.now)
				e.Flush(r.now)
				next = min(next, e.Deadline())
			}
		}
		if done() || r.now >= start+limit {
			return r.now - start
		}
		if next = min(next, r.flight.Next()); next <= r.now {
			r.t.Fatalf("a deadline of %v has not moved at %v", next, r.now)
		}
		r.now = next
	}
}

func (r *rig) run(d time.Duration) { r.until(d, func() bool { return false }) }

// connect waits until the first two ends are up, and reports how long that took.
func (r *rig) connect() time.Duration {
	r.t.Helper()
	took := r.until(20*time.Second, func() bool { return r.ends[0].port != 0 && r.ends[1].port != 0 })
	if took >= 20*time.Second {
		r.t.Fatalf("no session: %q, %q", r.ends[0].reason, r.ends[1].reason)
	}
	r.run(5 * time.Millisecond)
	return took
}

func (r *rig) wantDowns(counts ...int) {
	r.t.Helper()
	for i, want := range counts {
		if e := r.ends[i]; e.downs != want {
			r.t.Fatalf("%s went down %d times, want %d; last because %s", e.config.Name, e.downs, want, e.reason)
		}
	}
}
