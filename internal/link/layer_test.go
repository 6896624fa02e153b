package link

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/versioned"
	"keiro/proto"
)

func TestMessagesArriveOnceAndInOrderDespiteLoss(t *testing.T) {
	four := []Key{{1, []byte("a")}, {2, []byte("b")}, {3, []byte("c")}, {4, []byte("d")}}
	for seed := range uint64(10) {
		r, a, b := newRig(t, seed, four, four)
		r.loss = 0.2
		r.connect()
		var sent [][]byte
		for i := range 60 {
			message := bytes.Repeat([]byte{byte(i)}, 1+r.random.IntN([]int{10, 3000, proto.MaxMessage}[i%3]))
			sent = append(sent, message)
			a.Send(a.port, 1, message)
			b.Send(b.port, 1, message)
		}
		r.run(time.Minute)
		r.wantDowns(0, 0)
		if !slices.EqualFunc(a.got, sent, bytes.Equal) || !slices.EqualFunc(b.got, sent, bytes.Equal) {
			t.Fatalf("seed %d: got %d and %d of %d messages, or wrong ones", seed, len(a.got), len(b.got), len(sent))
		}
	}
}

func TestASenderWaitsForItsWindow(t *testing.T) {
	r, a, b := newRig(t, 1)
	r.connect()
	b.stuck, r.history = true, nil
	for range 100 {
		a.Send(a.port, 1, make([]byte, 10000))
	}
	r.run(ackDelay)
	if sent := slices.DeleteFunc(r.history, func(f *frame) bool { return f.to == Group }); len(sent) != window {
		t.Fatalf("sent %d segments with no acknowledgement, want %d", len(sent), window)
	}
}

func TestAnIdleLinkCarriesLittle(t *testing.T) {
	r, a, _ := newRig(t, 1)
	r.connect()
	r.run(20 * time.Second)
	before := a.Stats
	r.run(10 * time.Second)
	// A hundred keepalives of 15 bytes, and one hello. Two also ping, and two pongs answer b.
	if sent, size := a.Stats.Sent-before.Sent, a.Stats.SentBytes-before.SentBytes; sent != 103 || size != 1624 {
		t.Fatalf("sent %d datagrams of %d bytes in all", sent, size)
	}
}

func TestBothEndsNameTheLinkAlike(t *testing.T) {
	r, a, b := newRig(t, 1)
	if took := r.connect(); took > time.Millisecond {
		t.Errorf("the session took %v", took)
	}
	fromA, fromB := a.Status(r.now)[0], b.Status(r.now)[0]
	if fromA.Link != fromB.Link || fromA.Name != "b" || fromB.ID != 1 || fromA.State != StateUp {
		t.Fatalf("a sees %+v, b sees %+v", fromA, fromB)
	}
}

func TestSilenceIsNoticedAfterItsMisses(t *testing.T) {
	r, a, b := newRig(t, 1)
	r.connect()
	r.run(time.Second)
	a.deaf = true
	took := r.until(time.Second, func() bool { return a.downs > 0 })
	if took < 200*time.Millisecond || took > 300*time.Millisecond {
		t.Errorf("noticed after %v", took)
	}
	// The failure is one-way, and b must still start clean.
	r.run(time.Millisecond)
	r.wantDowns(1, 1)
	if r.run(5 * time.Second); b.port != 0 {
		t.Error("b has a session with a node that cannot hear it")
	}
}

func TestAStallOfTheWholeMachineLosesNoNeighbour(t *testing.T) {
	r, _, b := newRig(t, 1)
	r.connect()
	r.run(time.Second)
	r.now += 2 * time.Second
	b.stuck = true
	r.run(50 * time.Millisecond)
	b.stuck = false
	r.run(time.Second)
	r.wantDowns(0, 0)
}

func TestEachEndKeepsItsOwnInterval(t *testing.T) {
	r, a, _ := newRig(t, 1)
	r.connect()
	slow := a.config
	slow.Interval = 5 * time.Second
	a.Configure(r.now, slow)
	r.run(time.Minute)
	r.wantDowns(0, 0)
}

func TestARestartedNodeIsHeardAtOnce(t *testing.T) {
	key := []Key{{1, []byte("secret")}}
	r, a, b := newRig(t, 1, key, key)
	r.connect()
	r.run(time.Minute)
	b.start(b.config)
	if took := r.until(time.Second, func() bool { return a.ups == 2 && b.port != 0 }); took > 2*time.Millisecond {
		t.Errorf("heard after %v", took)
	}
	r.run(time.Second)
	r.wantDowns(1, 0)
}

func TestReplayedDatagramsChangeNothing(t *testing.T) {
	key := []Key{{1, []byte("secret")}}
	r, a, b := newRig(t, 1, key, key)
	for range 2 {
		r.connect()
		a.Send(a.port, 1, []byte("once"))
		r.run(time.Second)
		a.Close(r.now)
		r.run(time.Millisecond)
		a.start(a.config)
	}
	b.start(b.config)
	r.connect()
	a.Send(a.port, 1, []byte("once"))
	r.run(time.Second)
	recording, downs := slices.Clone(r.history), b.downs
	replay := func() {
		for _, f := range recording {
			r.deliver(f)
			r.run(time.Millisecond)
		}
	}
	replay()
	r.wantDowns(0, downs)
	if len(b.got) != 3 {
		t.Fatalf("b got %q", b.got)
	}

	// Nor do they keep a dead node alive, or bring it back.
	a.stuck = true
	for range 10 {
		replay()
	}
	if b.port != 0 || b.downs != downs+1 {
		t.Fatalf("b has port %d after %d further losses", b.port, b.downs-downs)
	}
}

func TestEveryAlteredBitIsRefused(t *testing.T) {
	key := []Key{{1, []byte("secret")}}
	r, a, b := newRig(t, 1, key, key)
	r.connect()
	a.Send(a.port, 1, []byte("hello"))
	a.Flush(r.now)
	genuine := r.history[len(r.history)-1].data
	for bit := range 8 * len(genuine) {
		altered := bytes.Clone(genuine)
		altered[bit/8] ^= 1 << (bit % 8)
		b.Receive(r.now, 1, a.iface.Addr, altered)
	}
	b.Receive(r.now, 1, netip.MustParseAddr("fe80::99"), genuine)
	if refused := b.Stats.Malformed + b.Stats.Unauthentic; len(b.got) > 0 || refused != uint64(8*len(genuine)+1) {
		t.Fatalf("refused %d of %d, and delivered %q", refused, 8*len(genuine)+1, b.got)
	}
}

func TestKeysRollOverWithNoLoss(t *testing.T) {
	old, next := Key{1, []byte("old")}, Key{2, []byte("new")}
	r, a, b := newRig(t, 1, []Key{old}, []Key{old})
	r.connect()
	for _, step := range []func(){
		func() { a.rekey(old, next) }, func() { b.rekey(next, old) }, func() { a.rekey(next) }, func() { b.rekey(next) },
	} {
		step()
		r.run(time.Second)
	}
	r.wantDowns(0, 0)
	if a.Stats.Unauthentic+b.Stats.Unauthentic != 0 {
		t.Error("datagrams were refused")
	}
}

func TestRefusalsAreNamed(t *testing.T) {
	one := []Key{{1, []byte("one")}}
	for want, change := range map[string]func(*Config){
		"its secret for key 1 differs": func(c *Config) { c.Keys = []Key{{1, []byte("other")}} },
		"signs with key 7":             func(c *Config) { c.Keys = []Key{{7, []byte("one")}} },
		"it has no key":                func(c *Config) { c.Keys = nil },
		"duplicate node id":            func(c *Config) { c.ID = 1 },
	} {
		r, a, b := newRig(t, 1, one, one)
		c := b.config
		change(&c)
		b.start(c)
		r.run(3 * time.Second)
		if got := a.Status(r.now); a.ups+b.ups > 0 || got[0].Name != "b" || !strings.Contains(got[0].Problem, want) || b.reason == "" {
			t.Errorf("want %q; a sees %+v, and b says %q", want, got, b.reason)
		}
	}
}

func TestLimitsHold(t *testing.T) {
	r, a, b := newRig(t, 1)
	r.connect()
	a.config.MaxNeighbors = 8
	for range 12 {
		r.add(nil)
	}
	r.run(time.Second)
	for i := range 5000 {
		hello := datagram{identity: identity{ID: 99, Boot: 1}}
		a.Receive(r.now, 1, netip.AddrFrom16([16]byte{0xfe, 0x80, 12: 1, 14: byte(i >> 8), 15: byte(i)}), hello.encode(nil))
	}
	if len(a.byPort) != 8 || len(a.Neighbors) > 8+maxStrangers {
		t.Fatalf("%d sessions, %d senders", len(a.byPort), len(a.Neighbors))
	}
	if r.run(2 * forgetAfter); len(a.Neighbors) > 13 {
		t.Fatalf("%d senders are still remembered", len(a.Neighbors))
	}
	b.stuck = true
	for range 1000 {
		a.Send(1, 1, make([]byte, proto.MaxMessage))
	}
	if queued := len(a.byPort[1].Session.Out.Queue); queued > a.config.MaxQueue+2*proto.MaxMessage {
		t.Fatalf("%d bytes are queued", queued)
	}
	if r.run(time.Millisecond); !strings.Contains(a.reason, "unread") {
		t.Fatalf("the session ended because %q", a.reason)
	}
}

func TestAFlappingLinkIsDampedAndForgiven(t *testing.T) {
	r, a, b := newRig(t, 1)
	flap := func() time.Duration {
		for _, in := range []bool{false, true} {
			a.plug(in)
			b.plug(in)
		}
		return r.connect().Truncate(50 * time.Millisecond)
	}
	r.connect()
	var waits []time.Duration
	for range 7 {
		waits = append(waits, flap()/time.Millisecond)
	}
	if want := []time.Duration{0, 0, 0, 250, 500, 1000, 2000}; !slices.Equal(waits, want) {
		t.Errorf("waited %d ms, want %d", waits, want)
	}
	if r.run(maxFlaps * forgiveEvery); flap() != 0 {
		t.Error("a link that has been steady is still damped")
	}
}

func TestDrainRaisesBothCosts(t *testing.T) {
	r, a, b := newRig(t, 1)
	r.connect()
	a.Drain()
	if r.run(time.Millisecond); a.cost != proto.MaxCost || b.cost != proto.MaxCost {
		t.Fatalf("costs are %d and %d", a.cost, b.cost)
	}
}

func TestAWarmRestartContinuesTheSession(t *testing.T) {
	r, a, b := newRig(t, 1)
	r.loss = 0.2
	r.connect()
	a.Send(a.port, 1, make([]byte, 50000))
	a.Pause()
	r.until(time.Second, a.Paused)
	data, err := versioned.Freeze(1, a.Snapshot())
	var snapshot Snapshot
	if err != nil || versioned.Thaw(1, data, &snapshot) != nil {
		t.Fatal(err)
	}
	a.stuck = true
	b.Send(b.port, 1, []byte("meanwhile"))
	if r.run(5 * time.Second); b.Status(r.now)[0].State != StateRestarting {
		t.Fatalf("b sees %+v", b.Status(r.now))
	}
	a.Layer, a.stuck = New(a, a.config, [32]byte{99}), false
	a.Resume(r.now, &snapshot)
	r.run(5 * time.Second)
	r.wantDowns(0, 0)
	if len(a.got) != 1 || len(b.got) != 1 || b.Status(r.now)[0].State != StateUp {
		t.Fatalf("got %d and %d messages; b sees %+v", len(a.got), len(b.got), b.Status(r.now))
	}

	a.Pause()
	r.until(time.Second, a.Paused)
	a.stuck = true
	if took := r.until(time.Minute, func() bool { return b.downs > 0 }); took.Round(time.Second) != PauseLimit {
		t.Errorf("a restart that never ends was waited for for %v", took)
	}
}

func TestAutomaticCostFollowsDelayWithHysteresis(t *testing.T) {
	r, a, _ := newRig(t, 1)
	a.iface.AutoCost = true
	a.plug(true)
	r.connect()
	for _, step := range []struct {
		rtt  time.Duration
		cost uint32
	}{{400 * time.Microsecond, 10}, {10 * time.Millisecond, 110}, {12 * time.Millisecond, 110}, {8 * time.Millisecond, 110}, {20 * time.Millisecond, 210}, {200 * time.Microsecond, 12}} {
		r.delay = step.rtt / 2
		if r.run(3 * time.Second); a.cost != step.cost {
			t.Fatalf("at %v the cost is %d, want %d", step.rtt, a.cost, step.cost)
		}
	}
}

func TestUnknownPartsAreSkippedAndOtherVersionsNamed(t *testing.T) {
	want := datagram{session: 1, echo: 2, count: 3, interval: time.Second, serial: 4, segment: []byte("x")}
	data := want.encode(nil)
	if got, err := decode(append([]byte{magic, version, 99, 2, 7, 7}, data[2:]...)); err != nil || got.count != 3 || string(got.segment) != "x" {
		t.Fatalf("got %+v, %v", got, err)
	}
	r, a, _ := newRig(t, 1)
	a.Receive(r.now, 1, netip.MustParseAddr("fe80::9"), []byte{magic, 2, 0})
	if !strings.Contains(a.reason, "wire format 2") {
		t.Fatalf("the reason is %q", a.reason)
	}
}

// The bytes of format 1 are promised to later releases.
func TestWireFormat(t *testing.T) {
	d := datagram{
		identity: identity{ID: 1, Boot: 2, Name: "a"}, session: 3, echo: 4, flags: flagUp, count: 5,
		interval: 100 * time.Millisecond, next: 6, sacked: 7, serial: 8, segment: []byte{1, 1, 9}, ping: 10, pong: 11,
	}
	want := "k\x01" + "\x01\x12\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x02\x01a" +
		"\x02\x15\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00\x04\x01\x05\x64\x06\x07" +
		"\x03\x04\x08\x01\x01\x09" + "\x04\x01\x0a" + "\x05\x01\x0b"
	if got := d.encode(nil); string(got) != want {
		t.Fatalf("got  %q\nwant %q", got, want)
	}
}

// FuzzReceive takes its seeds from the session that it then runs in, so the
// inputs get past the session check.
func FuzzReceive(f *testing.F) {
	r, a, _ := newRig(f, 1)
	r.connect()
	before := len(r.history)
	a.Send(a.port, 1, make([]byte, 2000))
	r.run(200 * time.Millisecond)
	for _, frame := range r.history[before-4:] {
		f.Add(frame.data, frame.data)
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r, a, b := newRig(t, 1)
		r.connect()
		var capture Decoder
		for _, data := range [][]byte{first, second} {
			b.Send(b.port, 1, []byte("x"))
			b.Receive(r.now, 1, a.iface.Addr, data)
			_, _, _ = capture.Decode(data, func(uint8, []byte) {})
			r.run(time.Millisecond)
		}
		if len(b.Neighbors) != 1 || b.ups-b.downs != len(b.byPort) {
			t.Fatalf("%d senders, %d ups, %d downs", len(b.Neighbors), b.ups, b.downs)
		}
	})
}
