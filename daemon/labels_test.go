package daemon

import (
	"log/slog"
	"strings"
	"testing"

	"keiro/internal/router"
	"keiro/proto"
)

// panickySwitch fails on every label.
type panickySwitch struct{ proto.Protocol }

func (panickySwitch) Handle(proto.Time, proto.Event, *proto.Effects) {}
func (panickySwitch) Switch(proto.Port, []byte) proto.Verdict        { panic("bad label") }
func (panickySwitch) Labels(func(proto.Port, []byte) bool)           { panic("bad list") }

type statelessHost struct{ router.Host }

func (statelessHost) Load(*proto.Definition) []byte { return nil }

func TestASwitchThatPanicsDropsThePacket(t *testing.T) {
	var log strings.Builder
	def := &proto.Definition{Name: "sixth", Number: 200, New: func() proto.Protocol { return panickySwitch{} }}
	sw := &currentSwitch{def: def, log: slog.New(slog.NewTextHandler(&log, nil)), router: router.New(statelessHost{}, 1, &proto.Effects{})}
	sw.router.Configure(0, router.Settings{Protocols: []router.Choice{{Definition: def}}})
	if got := sw.Switch(1, nil); got != (proto.Verdict{Reason: "protocol_failed"}) {
		t.Errorf("got %+v", got)
	}
	sw.Labels(nil)
	if strings.Count(log.String(), "\n") != 1 || !strings.Contains(log.String(), "bad label") {
		t.Errorf("want one line on the first panic, got\n%s", log.String())
	}
}
