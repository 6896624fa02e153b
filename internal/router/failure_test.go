package router

import (
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/proto"
)

// frail panics in the method that is named.
type frail struct {
	in *string
}

func (f *frail) fail(method string) {
	if *f.in == method {
		panic("bug in " + method)
	}
}

func (f *frail) Handle(_ proto.Time, ev proto.Event, _ *proto.Effects) {
	if _, up := ev.(proto.LinkUp); up {
		f.fail("LinkUp")
	}
}
func (f *frail) Deadline() proto.Time                          { f.fail("Deadline"); return proto.Never }
func (f *frail) Status() proto.Report                          { f.fail("Status"); return nil }
func (f *frail) Snapshot() ([]byte, error)                     { f.fail("Snapshot"); return []byte{1}, nil }
func (f *frail) Resume(proto.Time, proto.Config, []byte) error { f.fail("Resume"); return nil }

func frailIn(method *string) *proto.Definition {
	return &proto.Definition{Name: "frail", Number: 9, New: func() proto.Protocol { return &frail{in: method} }}
}

func TestAProtocolThatKeepsFailingRestsEverLonger(t *testing.T) {
	for _, method := range []string{"LinkUp", "Deadline"} {
		def := frailIn(&method)
		a := newHost(def, first)
		a.LinkUp(proto.Neighbor{Port: 1})
		a.Receive(0, 1, 0, []byte{msgRuns, def.Number, first.Number})
		var now proto.Time
		for turns := 0; now < 10*time.Minute && turns < 1000; turns++ {
			a.Flush(now)
			a.Configure(now, settings(def, first))
			now = max(now, a.Deadline())
		}
		// Twelve failures take it to the longest rest, and then one follows a minute.
		if n := len(a.fates); n < 18 || n > 22 || !slices.Contains(a.Resting(), def) {
			t.Errorf("%s: %d failures in %v", method, n, now)
		}
		if err := a.Ask(def, nil); err == nil || !strings.Contains(err.Error(), "has failed") {
			t.Errorf("%s: a question got %v", method, err)
		}
		if starts := strings.Count(strings.Join(a.puppet(first).events, " "), "Start"); starts != 1 {
			t.Errorf("%s: the other protocol started %d times", method, starts)
		}
		method = ""
		if a.Flush(now); a.Protocol(def.Number) == nil || a.Deadline() != proto.Never {
			t.Error("it did not start again once it could")
		}
	}
}

func TestAPanicOutsideHandleEndsNothingElse(t *testing.T) {
	method := "Status"
	def := frailIn(&method)
	a := newHost(def)
	before := a.Protocol(def.Number)
	err := a.Ask(def, func(p proto.Protocol) error { p.Status(); return nil })
	if a.Flush(0); err == nil || !strings.Contains(err.Error(), "bug in Status") || a.Protocol(def.Number) != before {
		t.Errorf("Status: got %v", err)
	}
	method = "Snapshot"
	if _, err := a.Snapshot(); err == nil || !strings.Contains(err.Error(), "bug in Snapshot") {
		t.Errorf("Snapshot: got %v", err)
	}
	method = "Resume"
	snapshot, _ := a.Snapshot()
	a.Router = New(a, 2, &proto.Effects{})
	if a.Resume(0, settings(def), snapshot); a.Protocol(def.Number) == nil {
		t.Error("Resume: it did not start cold")
	}
}
