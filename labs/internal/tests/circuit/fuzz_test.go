package circuit_test

import (
	"encoding/json"
	"os"
	"testing"

	"keiro/proto"
	"keiro/proto/circuit"
)

// wired returns a node that is an end of circuit 1 and in transit on circuit 2.
func wired() proto.Protocol {
	p, out := boot([]byte(`{"format":1,"routes":[{"id":1,"links":["eth1"],"carry":["10.0.0.0/8"]},{"id":2,"links":["eth1","eth2"]}]}`)), &proto.Effects{}
	p.Handle(0, proto.LinkUp{Neighbor: proto.Neighbor{Port: 1, Interface: "eth1", Cost: 1}}, out)
	p.Handle(0, proto.LinkUp{Neighbor: proto.Neighbor{Port: 2, Interface: "eth2", Cost: 1}}, out)
	p.Handle(0, proto.Command{Verb: "test", Args: []byte(`{"id":2}`)}, out)
	p.Handle(0, proto.Flush{}, out)
	return p
}

// exercise checks that whatever a node was given, it says only what its peers
// can read.
func exercise(t *testing.T, p proto.Protocol, events ...proto.Event) {
	var out proto.Effects
	for _, ev := range append(events, proto.Flush{}) {
		p.Handle(0, ev, &out)
	}
	for _, m := range out.Messages {
		if len(m.Data) > proto.MaxMessage || circuit.Definition.Describe(m.Data) == "malformed message" {
			t.Fatalf("sent %x", m.Data)
		}
	}
	for _, reply := range out.Replies {
		if reply.Report != nil && reply.Report.Text() == "" {
			t.Fatal("an empty reply")
		}
	}
	if _, err := json.Marshal(p.Status()); err != nil || p.Status().Text() == "" {
		t.Fatal("no status: ", err)
	}
	if out.Saved != nil {
		var s shown
		if recode(t, boot(out.Saved).Status(), &s); s.Error != "" {
			t.Fatal(s.Error)
		}
	}
}

func FuzzMessages(f *testing.F) {
	probe := "\x02\x00\x00\x00\x00\x00\x00\x00\x01\x01\x02\x01\x01x\x01\x06\x01a\x00\x02e1"
	f.Add([]byte("\x01\x04\x01\x01\x01a\x04\x02\xff\x01a"), []byte("\x02\x01\x01"), true)
	f.Add([]byte("\x03\x01\x02"), []byte("\x04"+probe), false)
	f.Add([]byte("\x05"+probe), []byte("\x04"+probe), true)
	f.Fuzz(func(t *testing.T, first, second []byte, samePort bool) {
		circuit.Definition.Describe(first)
		circuit.Definition.DescribeLabel(first)
		if len(first) == 0 || len(second) == 0 {
			return
		}
		p, port := wired(), proto.Port(2)
		if samePort {
			port = 1
		}
		exercise(t, p, proto.Message{Port: 1, Data: first}, proto.Message{Port: port, Data: second})
		p.(proto.Switch).Switch(port, first)
	})
}

func FuzzSavedAndCommands(f *testing.F) {
	sample, err := os.ReadFile("testdata/saved-format-1.json")
	must(f, err)
	f.Add(sample)
	f.Add([]byte(`{"id":2,"links":["eth2/x"],"carry":["10.0.0.0/8","10.0.0.0/8"],"replace":true}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		exercise(t, boot(data))
		p := wired()
		for _, verb := range []string{"add", "test", "del"} {
			exercise(t, p, proto.Command{Verb: verb, Args: data})
		}
	})
}

func TestMalformedMessageChangesNothing(t *testing.T) {
	p := wired()
	exercise(t, p, proto.Message{Port: 1, Data: []byte("\x01\x04\x01\x01\x01a\x09")})
	wantText(t, p.Status().Text(), "circuit 1 is inactive")
	wantText(t, p.Status().Text(), "malformed messages ignored: 1")

	// A newer keiro may add types, and fields at the end of a record.
	exercise(t, p, proto.Message{Port: 1, Data: []byte("\x63new")}, proto.Message{Port: 1, Data: []byte("\x01\x07\x01\x01\x01anew")})
	wantText(t, p.Status().Text(), "1   end      active")
}
