package demand

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

const testTerm = 77

var (
	prefix = netip.MustParsePrefix
	addr   = netip.MustParseAddr
)

// lone is node 5, with node 1 on port 1 and node 2 on port 2. It is the manager,
// or else follows node 1.
type lone struct {
	*node
	now proto.Time
}

func newLone(manager bool, edit func(*proto.Config)) *lone {
	config := proto.Config{
		ID: 5, Name: "five", Announce: []netip.Prefix{prefix("10.0.0.5/32")}, Networks: []netip.Prefix{prefix("10.0.0.0/8")},
		MaxPrefixes: 100, Options: &Config{Manager: manager},
	}
	if edit != nil {
		edit(&config)
	}
	l := &lone{node: newNode()}
	l.feed(proto.Start{Config: config},
		proto.LinkUp{Neighbor: proto.Neighbor{Port: 1, ID: 1, Name: "one", Cost: 10, Link: 1}},
		proto.LinkUp{Neighbor: proto.Neighbor{Port: 2, ID: 2, Name: "two", Cost: 10, Link: 2}})
	if !manager {
		l.feed(proto.Message{Port: 1, Data: encodeOffer(rank{Manager: 1, Term: testTerm, Name: "one"}, time.Millisecond)})
	}
	return l
}

// feed handles one batch.
func (l *lone) feed(events ...proto.Event) (out proto.Effects) {
	if l.Deadline() <= l.now {
		events = append(events, proto.Tick{})
	}
	for _, ev := range append(events, proto.Flush{}) {
		l.Handle(l.now, ev, &out)
	}
	return out
}

func setupVia(port proto.Port, p string, version uint64) proto.Message {
	return proto.Message{Port: 3 - port, Data: setup{
		stamp: stamp{Term: testTerm, Version: version},
		path:  path{prefix: prefix(p), hops: []hop{{port: port, to: proto.NodeID(port), cost: 10}}},
	}.encode()}
}

func reportFrom(port proto.Port, boot, serial uint64, prefixes ...netip.Prefix) proto.Message {
	body := report{
		Edition: edition{Boot: boot, Serial: serial}, Parts: 1, Name: "peer",
		Links: []link{{To: 5, ID: uint64(port), Port: 1, Cost: 10}}, Prefixes: prefixes, Extended: true,
		Filter: filter.Of(&proto.Config{Networks: []netip.Prefix{prefix("10.0.0.0/8")}}),
	}.encode()
	return proto.Message{Port: port, Data: envelope{kind: kindReport, node: proto.NodeID(port), body: body}.encode()}
}

func fromManager(kind byte, write func(*wire.Writer)) proto.Message {
	var w wire.Writer
	stamp{Term: testTerm, Version: 1}.write(&w)
	write(&w)
	return proto.Message{Port: 1, Data: envelope{kind: kind, node: 5, body: w}.encode()}
}

func count(out proto.Effects, kind byte) (n int) {
	for _, m := range out.Messages {
		if m.Data[0] == kind {
			n++
		}
	}
	return n
}

// With one change at a time, the paper needs no order among setups.
func TestAnOlderSetupStopsAtANewerRoute(t *testing.T) {
	l := newLone(false, nil)
	l.feed(setupVia(2, "10.7.0.0/24", 9))
	if out := l.feed(setupVia(1, "10.7.0.0/24", 8)); len(out.Routes)+len(out.Messages) > 0 {
		t.Errorf("the older setup caused %+v", out)
	}
	if out := l.feed(setupVia(1, "10.8.0.0/24", 8)); len(out.Routes) != 1 || count(out, kindCheck) != 1 {
		t.Errorf("an old route was not put to the manager: %+v", out)
	}
}

func TestAMadeUpVersionDoesNotLast(t *testing.T) {
	l := newLone(false, nil)
	l.feed(setupVia(2, "10.7.0.0/24", 1<<60), setupVia(1, "10.8.0.0/24", 1))
	l.feed(fromManager(kindVerdict, func(w *wire.Writer) { w.Uint(1); w.Uint(1); ruling{kind: ruleKeep}.write(w) }))
	if l.feed(setupVia(1, "10.7.0.0/24", 1)); l.Table.Routes[prefix("10.7.0.0/24")].Port != 1 {
		t.Error("the manager's path was taken for the older")
	}
}

func TestOnlyTheNextHopCanDelete(t *testing.T) {
	l := newLone(false, nil)
	l.feed(setupVia(2, "10.7.0.0/24", 9))
	w := wire.Writer{kindDelete}
	flow{src: addr("10.1.0.1"), dst: addr("10.7.0.1")}.write(&w)
	for port, want := range []int{0, 1} {
		if out := l.feed(proto.Message{Port: proto.Port(port + 1), Data: w}); len(out.Routes) != want {
			t.Errorf("a delete from port %d changed %v", port+1, out.Routes)
		}
	}
}

func TestPrefixListsAndTheLimitHold(t *testing.T) {
	l := newLone(false, func(c *proto.Config) { c.MaxPrefixes, c.Deny = 2, []netip.Prefix{prefix("10.6.0.0/16")} })
	for _, p := range []string{"10.1.0.0/24", "10.6.1.0/24", "192.0.2.0/24", "10.0.0.5/32", "10.2.0.0/24", "10.3.0.0/24"} {
		l.now += time.Millisecond
		l.feed(setupVia(2, p, 1), proto.Seen{Src: addr("10.6.0.1"), Dst: addr("10.0.0.5"), In: 1})
	}
	if len(l.Table.Routes) != 2 || l.Table.Routes[prefix("10.2.0.0/24")] == nil || l.Table.Routes[prefix("10.3.0.0/24")] == nil {
		t.Errorf("the routes are %v", l.Table.Routes)
	}
	if out := l.feed(proto.Packet{Src: addr("10.0.0.5"), Dst: addr("10.6.0.1")}); len(out.Refused) != 1 || count(out, kindQuery) > 0 {
		t.Errorf("a packet to a denied address caused %+v", out)
	}
	config := l.self.Config
	config.Deny = []netip.Prefix{prefix("10.2.0.0/16")}
	if out := l.feed(proto.Reconfigure{Config: config}); len(out.Routes) != 1 || len(l.Table.Routes) != 1 {
		t.Errorf("denying a route's prefix changed %v", out.Routes)
	}
}

func TestTheManagerRefusesBadAndExcessPrefixes(t *testing.T) {
	l := newLone(true, func(c *proto.Config) { c.MaxPrefixes = 3 })
	out := l.feed(
		reportFrom(1, 1, 1, netip.PrefixFrom(addr("10.9.9.9"), 30), prefix("192.0.2.0/24"), prefix("10.1.0.0/24"), prefix("10.1.1.0/24")),
		reportFrom(2, 1, 1, prefix("10.2.0.0/24")),
		proto.Packet{Src: addr("10.0.0.5"), Dst: addr("10.2.0.1")})
	want := []netip.Prefix{prefix("10.0.0.5/32"), prefix("10.1.0.0/24"), prefix("10.2.0.0/24")}
	if got := l.Manager.view.sorted; !slices.Equal(got, want) || len(out.Forwarded) != 1 || len(out.Notes) != 1 {
		t.Errorf("the manager took %v, and did %+v", got, out)
	}
}

func TestASilentManagerIsAskedAFewTimes(t *testing.T) {
	l := newLone(false, nil)
	queries := count(l.feed(proto.Packet{Src: addr("10.0.0.5"), Dst: addr("10.7.0.1")}), kindQuery)
	for {
		l.now = l.Deadline()
		out := l.feed()
		if queries += count(out, kindQuery); len(out.Refused) > 0 || l.now > 2*giveUp {
			break
		}
	}
	if l.now != giveUp+3*l.Tree.Trip || queries < 3 || queries > 8 {
		t.Errorf("the packet was refused after %v and %d queries", l.now, queries)
	}
}

func TestARestartedNodeOutbidsItsPastAndATwinIsReported(t *testing.T) {
	l := newLone(false, nil)
	out := l.feed(fromManager(kindReceipt, edition{Boot: 1, Serial: 900}.write))
	if count(out, kindReport) != 1 || l.Report.Serial != 901 || len(out.Notes) > 0 {
		t.Errorf("the serial is %d after %+v", l.Report.Serial, out)
	}
	out = l.feed(fromManager(kindReceipt, edition{Boot: 1, Serial: 902}.write))
	if len(out.Notes) != 1 || !strings.Contains(out.Notes[0].Text, "this node's id") || count(out, kindReport) > 0 {
		t.Errorf("a twin caused %+v", out)
	}
}

func TestConfig(t *testing.T) {
	for text, want := range map[string]string{
		`{"manager": true}`: "", `{"idle": "90s"}`: "",
		`{"idle": "1s"}`: "idle: 1s is out of range", `{"idle": "soon"}`: `"soon" is not a time`,
	} {
		config := Definition.NewConfig().(*Config)
		err := json.Unmarshal([]byte(text), config)
		if err == nil {
			err = config.Validate()
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

func sampleMessages() [][]byte {
	var query wire.Writer
	flow{src: addr("10.1.0.1"), dst: addr("10.0.0.5")}.write(&query)
	toTwo := path{prefix: prefix("10.7.0.0/24"), owner: "two", hops: []hop{{port: 2, to: 2, cost: 10}}}
	claims := check{serial: 1, claims: []claim{{Prefix: prefix("10.0.0.5/32"), Port: 1}}}
	return [][]byte{
		encodeOffer(rank{Manager: 1, Term: testTerm, Depth: 3, Name: "one"}, time.Millisecond),
		reportFrom(1, 1, 1, prefix("10.0.0.0/9")).Data,
		envelope{kind: kindQuery, node: 1, body: query}.encode(),
		envelope{kind: kindCheck, node: 1, body: claims.encode()}.encode(),
		fromManager(kindAnswer, answer{dst: addr("10.7.0.1"), path: toTwo, back: prefix("10.0.0.5/32")}.write).Data,
		fromManager(kindNotice, func(w *wire.Writer) { w.Prefixes([]netip.Prefix{prefix("10.7.0.0/24")}) }).Data,
		fromManager(kindVerdict, func(w *wire.Writer) { w.Uint(1); w.Uint(1); ruling{kind: ruleMove, path: toTwo}.write(w) }).Data,
		fromManager(kindReceipt, edition{Boot: 1, Serial: 3}.write).Data,
		setupVia(2, "10.7.0.0/24", 1).Data,
		move{setup: setup{path: toTwo}, at: 1}.encode(),
		move{setup: setup{path: toTwo}, homeward: true}.encode(),
		scout{sender: 1, dst: addr("10.7.0.1"), left: 9}.encode(),
		append([]byte{kindDelete}, query...),
	}
}

func TestDescribe(t *testing.T) {
	for _, m := range sampleMessages() {
		whole := describe(m)
		if whole == "" || whole == "malformed" || describe(m[:len(m)-3]) != "malformed" || describe(append(bytes.Clone(m), 9, 9)) != whole {
			t.Errorf("a %s reads %q; cut short or extended, it must read as malformed or the same", messageNames[m[0]], whole)
		}
	}
}

// FuzzMessages gives a manager and a plain node any three messages. Whatever
// they are, the node must keep to its config, and its timers must move on.
func FuzzMessages(f *testing.F) {
	samples := append(sampleMessages(), []byte{kindRetract}, []byte{kindRetracted, 1}, []byte{kindRelease})
	for i, m := range samples {
		f.Add(m, samples[(i+1)%len(samples)], samples[(i+2)%len(samples)])
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		for _, manager := range []bool{false, true} {
			l := newLone(manager, nil)
			l.feed(proto.Packet{Src: addr("10.0.0.5"), Dst: addr("10.7.0.1")})
			for i, data := range [][]byte{a, b, c, a, b, c} {
				describe(data)
				out := l.feed(proto.Message{Port: proto.Port(1 + i/3), Data: data})
				for _, r := range out.Routes {
					if !l.self.Accepts(r.Prefix) {
						t.Fatalf("it set a route to %v", r.Prefix)
					}
				}
				if l.Deadline() <= l.now {
					t.Fatal("a timer is stuck")
				}
				l.now += 200 * time.Millisecond
			}
			l.Status().Text()
			l.Explain(addr("10.7.0.1"))
			snapshot, err := l.Snapshot()
			if err == nil {
				err = newNode().Resume(l.now, l.self.Config, snapshot)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	})
}
