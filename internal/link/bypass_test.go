package link

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

func protectedRig(t *testing.T, seed uint64) (r *rig, a, b *end) {
	key := []Key{{ID: 1, Secret: []byte("secret")}}
	r, a, b = newRig(t, seed, key, key)
	r.delay = 10 * time.Millisecond
	r.connect()
	r.run(time.Second + time.Duration(seed)*7*time.Millisecond)
	a.Protect(r.now, a.port, 2*bypassDelay)
	b.Protect(r.now, b.port, 2*bypassDelay)
	return r, a, b
}

func TestASessionOutlivesItsLinkAndLosesNoMessage(t *testing.T) {
	for name, fault := range map[string]func(a, b *end, on bool){
		"no carrier":            func(a, b *end, on bool) { a.plug(!on); b.plug(!on) },
		"no carrier at one end": func(a, _ *end, on bool) { a.plug(!on) },
		"silence":               func(a, b *end, on bool) { a.deaf, b.deaf = on, on },
		"silence one way":       func(a, _ *end, on bool) { a.deaf = on },
	} {
		for seed := range uint64(15) {
			r, a, b := protectedRig(t, seed)
			sent := uint64(0)
			talk := func(d time.Duration) {
				for range d / (5 * time.Millisecond) {
					for _, e := range r.ends {
						e.Send(e.port, 1, binary.BigEndian.AppendUint64(nil, sent))
					}
					sent++
					r.run(5 * time.Millisecond)
				}
			}
			want := func(route Route, cost uint32, rtt time.Duration) {
				t.Helper()
				for _, e := range r.ends {
					if e.route != route || e.cost != cost || e.rtt != rtt {
						t.Fatalf("%s, seed %d: %s has route %d, cost %d and round trip %v", name, seed, e.config.Name, e.route, e.cost, e.rtt)
					}
				}
			}
			talk(50 * time.Millisecond)
			fault(a, b, true)
			talk(time.Second)
			want(Bypassed, proto.MaxCost, 2*bypassDelay)
			fault(a, b, false)
			talk(300 * time.Millisecond)
			want(Direct, 10, 2*r.delay)
			r.run(time.Second)
			r.wantDowns(0, 0)
			for _, e := range r.ends {
				for i, data := range e.got {
					if binary.BigEndian.Uint64(data) != uint64(i) || len(e.got) != int(sent) {
						t.Fatalf("%s, seed %d: message %d of %d is %x; %d were sent", name, seed, i, len(e.got), data, sent)
					}
				}
			}
		}
	}
}

func TestSilenceDivertsBeforeTheLivenessTime(t *testing.T) {
	for seed := range uint64(15) {
		r, a, b := protectedRig(t, seed)
		a.deaf, b.deaf = true, true
		if took := r.until(time.Second, func() bool { return a.route != Direct }); took > 215*time.Millisecond || a.cost != 10 {
			t.Errorf("seed %d: traffic left the link after %v, at cost %d", seed, took, a.cost)
		}
	}
}

func TestABypassDoesNotDelayTheLossOfADeadNeighbour(t *testing.T) {
	for seed := range uint64(15) {
		r, a, b := protectedRig(t, seed)
		b.stuck = true
		if took := r.until(time.Second, func() bool { return a.downs > 0 }); took > 300*time.Millisecond+r.delay {
			t.Errorf("seed %d: the session lasted %v", seed, took)
		}
	}
}

func TestABypassedSessionEndsWithItsBypass(t *testing.T) {
	r, a, b := protectedRig(t, 1)
	a.plug(false)
	r.run(time.Second)
	a.Unprotect(r.now, a.port, "its bypass broke")
	r.run(100 * time.Millisecond)
	if r.wantDowns(1, 1); a.reason != "no carrier, and its bypass broke" {
		t.Errorf("a says %q and b %q", a.reason, b.reason)
	}

	r, a, b = protectedRig(t, 1)
	a.plug(false)
	r.run(time.Second)
	b.stuck = true
	r.run(400 * time.Millisecond)
	if r.wantDowns(1, 0); !strings.Contains(a.reason, "did not answer over the bypass") {
		t.Errorf("a says %q", a.reason)
	}
}

func TestAFlappingLinkStaysBypassed(t *testing.T) {
	r, a, _ := protectedRig(t, 1)
	returns := 0
	for range 40 {
		a.plug(false)
		r.run(150 * time.Millisecond)
		a.plug(true)
		if r.run(150 * time.Millisecond); a.route == Direct {
			returns++
		}
	}
	if r.wantDowns(0, 0); returns < freeFlaps-1 || returns > maxFlaps {
		t.Errorf("traffic came back to the link %d times in 40", returns)
	}
}

func TestSessionsHoldOnLongLinks(t *testing.T) {
	for _, delay := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond, time.Second} {
		for seed := range uint64(5) {
			r, a, b := newRig(t, seed)
			r.delay = delay
			r.connect()
			if a.rtt != 2*delay || b.rtt != 2*delay {
				t.Errorf("%v: the session began with round trips of %v and %v", delay, a.rtt, b.rtt)
			}
			r.run(3 * delay)
			segments := a.byPort[a.port].Session.Out.Order
			a.Send(a.port, 1, make([]byte, 50*maxSegment-10))
			r.run(10 * delay)
			if segments = a.byPort[a.port].Session.Out.Order - segments; segments != 50 || len(b.got) != 1 {
				t.Errorf("%v: 50 segments were sent %d times, and %d messages arrived", delay, segments, len(b.got))
			}
			r.loss = 0.1
			r.run(time.Minute)
			r.wantDowns(0, 0)
		}
	}
}

func TestTheRoundTripFollowsTheLink(t *testing.T) {
	r, a, _ := newRig(t, 1)
	r.connect()
	for _, delay := range []time.Duration{40 * time.Millisecond, 5 * time.Millisecond} {
		r.delay = delay
		if r.run(pingEvery + time.Second); a.rtt != 2*delay {
			t.Errorf("a link of %v has a round trip of %v", delay, a.rtt)
		}
	}
}

func TestPortsKeepTheirLowBitsDistinct(t *testing.T) {
	r, a, _ := newRig(t, 1)
	r.connect()
	a.LastPort = 1<<16 - 1
	if a.nextPort(); a.LastPort != 1<<16+2 {
		t.Errorf("port %#x follows 0xffff while port %d is open", a.LastPort, a.port)
	}
}
