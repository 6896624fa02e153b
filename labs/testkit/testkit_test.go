package testkit_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/testkit"
	"keiro/proto"
)

// mute is a protocol that never finds a route.
type mute struct{}

func (mute) Handle(proto.Time, proto.Event, *proto.Effects) {}
func (mute) Deadline() proto.Time                           { return proto.Never }
func (mute) Status() proto.Report                           { return nil }

func TestMain(m *testing.M) {
	testkit.Main(m, &proto.Definition{Name: "mute", Number: 200, Preference: 90, New: func() proto.Protocol { return mute{} }})
}

// watched keeps a test's failure to itself.
type watched struct {
	*testing.T
	failure string
}

func (w *watched) Fatal(args ...any)                 { w.failure = fmt.Sprint(args...); runtime.Goexit() }
func (w *watched) Fatalf(format string, args ...any) { w.Fatal(fmt.Sprintf(format, args...)) }

func wantFailure(t *testing.T, want string, test func(testing.TB)) {
	w, done := &watched{T: t}, make(chan struct{})
	go func() { defer close(done); test(w) }()
	if <-done; !strings.Contains(w.failure, want) {
		t.Errorf("the failure is %q, and should hold %q", w.failure, want)
	}
}

func TestWhatIsWrongFailsTheTest(t *testing.T) {
	const settings = "topology line:2\nprotocol mute\n"
	wantFailure(t, "script:4: the expectation failed", func(t testing.TB) { testkit.Simulate(t, settings+"expect reachable n1 n2") })
	wantFailure(t, "this script fails too", func(t testing.TB) { testkit.Measure(t, settings, 0) })
	testenv.Root(t)
	wantFailure(t, "script:3: the expectation failed", func(t testing.TB) { testkit.Lab(t, "topology ring:4\nexpect path n1 n4 n3 n2 within 0s") })
}
