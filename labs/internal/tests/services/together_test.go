package services_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/capture"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/pin"
)

// TestFiveProtocolsTogether takes the protocols from n3 one by one, the most
// preferred first, and gives them back. At each step n1's pings to n3 must
// leave by the best that is left, as a capture shows, and be answered.
func TestFiveProtocolsTogether(t *testing.T) {
	p := labtest.Plan(t, "ring:6", "circuit", "spt", "zone", "compact", "demand")
	for i := range p.Nodes {
		p.Nodes[i].Protocols["zone"] = map[string]any{"id": fmt.Sprint("z", i/2)}
		p.Nodes[i].Protocols["demand"] = map[string]any{"manager": p.Nodes[i].Name == "n5"}
	}
	l := labtest.Up(t, p, lab.Options{})
	labtest.Must(t, l.WaitRouted(t.Context()))
	_, err := pin.Along(t.Context(), l, 7, 1, "n1", "n6", "n5", "n4", "n3")
	labtest.Must(t, err)

	order := []string{"circuit", "spt", "zone", "compact", "demand"}
	expect := func(protocol string) {
		t.Helper()
		for _, f := range lab.Families {
			testenv.Eventually(t, fmt.Sprintf("%s carries %v", protocol, f), func() error { return carries(t.Context(), l, protocol, f) })
		}
	}
	for _, protocol := range order[:4] {
		expect(protocol)
		labtest.Must(t, l.EditConfig(t.Context(), "n3", func(c lab.Config) { delete(c["protocols"].(map[string]any), protocol) }))
	}
	expect("demand")
	for _, protocol := range slices.Backward(order[:4]) {
		labtest.Must(t, l.EditConfig(t.Context(), "n3", func(c lab.Config) {
			if section := c.Protocol(protocol); protocol == "zone" {
				section["id"] = "z1"
			}
		}))
		expect(protocol)
	}

	labtest.Must(t, l.Link("n5", "n4").Down())
	expect("spt")
	labtest.Must(t, l.Link("n5", "n4").Up())
	expect("circuit")
}

// carries pings n3 from n1, and checks the request's form on the wire. A plain
// packet does not say whose route it took, so the route is checked as well.
func carries(ctx context.Context, l *lab.Lab, protocol string, f lab.Family) error {
	n3, err := l.Node("n3")
	if err != nil {
		return err
	}
	next, want := "n2", protocol
	switch protocol {
	case "circuit":
		next = "n6"
	case "spt", "demand":
		want = "plain"
	case "zone", "compact": // Neither promises the shortest way round.
		if next, err = firstHop(ctx, l, f); err != nil {
			return err
		}
	}
	wire, err := capture.Open(l, "n1", next, "")
	if err != nil {
		return err
	}
	defer wire.Close()
	if _, err := l.Ping(ctx, "n1", "n3", f); err != nil {
		return err
	}
	if got := formOnWire(ctx, wire, n3.Addr(f)); got != want {
		return fmt.Errorf("the request went to %s as %q, want %q", next, got, want)
	}
	var table control.Routes
	if err := l.Show(ctx, "n1", "routes", &table); err != nil {
		return err
	}
	if !slices.ContainsFunc(table.Routes, func(r control.Route) bool {
		return r.Prefix == cidr.Host(n3.Addr(f)) && r.Protocol == protocol && r.Installed
	}) {
		return fmt.Errorf("the routes are\n%s", table.Text())
	}
	return nil
}

func firstHop(ctx context.Context, l *lab.Lab, f lab.Family) (string, error) {
	path, err := l.Trace(ctx, "n1", "n3", f)
	if err != nil {
		return "", err
	}
	return path[1].Node, nil
}

// formOnWire returns the protocol whose label the first packet to dst bears,
// "plain" if it has none, or "" if there is no such packet.
func formOnWire(ctx context.Context, wire *capture.Capture, dst netip.Addr) (form string) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var decoder capture.Decoder
	_ = wire.Run(ctx, func(frame capture.Frame) error { // An error leaves the form empty.
		for _, p := range decoder.Decode(frame) {
			if p.From == "n1" && strings.Contains(p.Summary, "> "+dst.String()+" ") && (p.Kind == capture.Plain || p.Header != nil) {
				if form = "plain"; p.Header != nil {
					form = p.Header.Protocol
				}
				return capture.ErrEnough
			}
		}
		return nil
	})
	return form
}
