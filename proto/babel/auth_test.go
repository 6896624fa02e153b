package babel

import (
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

// pair is two nodes on one link.
type pair struct {
	a, b *rig
	// heard holds all that b has been sent.
	heard []proto.Datagram
}

func newPair(t *testing.T, options Config, ours, theirs string) *pair {
	keyed := func(keys string) *rig {
		return newRig(t, func(c *proto.Config) {
			c.Options, c.Liveness, c.ID = &options, 100*time.Millisecond, proto.NodeID(len(keys)+1)<<32
			for key := range strings.FieldsSeq(keys) {
				c.Keys = append(c.Keys, []byte(key))
			}
		})
	}
	p := &pair{a: keyed(ours), b: keyed(theirs)}
	p.b.sent = nil
	p.b.do(proto.InterfaceUp{Interface: proto.Interface{Index: 1, Name: "eth1", Addr: left.Addr}})
	p.run(time.Second)
	return p
}

func (p *pair) run(d time.Duration) {
	for range d / centisecond {
		for _, ends := range [][2]*rig{{p.a, p.b}, {p.b, p.a}} {
			from, to := ends[0], ends[1]
			from.wait(centisecond)
			for _, d := range from.sent {
				if d.From = from.links[1].Interface.Addr; d.Interface == 1 {
					if to.do(d); to == p.b {
						p.heard = append(p.heard, d)
					}
				}
			}
			from.sent = nil
		}
	}
}

func TestKeys(t *testing.T) {
	for _, c := range []struct{ mac, ours, theirs, problem string }{
		{hmacSHA256, "one", "one", ""},
		{blake2s128, "one", "one", ""},
		{hmacSHA256, "one two", "two three", ""},
		{hmacSHA256, "one", "two", "wrong key"},
		{hmacSHA256, "one", "", "it has no key"},
		{hmacSHA256, "", "one", "this node has none"},
	} {
		p := newPair(t, Config{MAC: c.mac, CostDivisor: 1}, c.ours, c.theirs)
		peers := p.a.Peering().Peers
		if len(peers) != 1 || peers[0].Up != (c.problem == "") || !strings.Contains(peers[0].Problem, c.problem) || len(p.a.notes) != 1 {
			t.Errorf("%+v: %+v, %q", c, peers, p.a.notes)
		}
	}
}

func TestAReplayIsNotBelieved(t *testing.T) {
	p := newPair(t, *defaults(), "key", "key")
	p.b.wait(300 * time.Millisecond)
	for _, wait := range []time.Duration{0, time.Minute} {
		p.b.wait(wait)
		for _, d := range p.heard {
			if p.b.do(d); p.b.Peering().Peers[0].Up {
				t.Fatalf("after %v, %s brought the neighbour back", wait, render(d.Data))
			}
		}
	}
}

func TestAKeyMustSuitTheMAC(t *testing.T) {
	for _, c := range []struct {
		options Config
		secret  string
		ok      bool
	}{{Config{HexKeys: true}, "00ff", true}, {Config{HexKeys: true}, "secret", false}, {Config{MAC: blake2s128}, strings.Repeat("x", 33), false}} {
		if err := c.options.ValidateKey([]byte(c.secret)); (err == nil) != c.ok {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
