package lab

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"keiro/internal/columns"
)

// Pings is a series of pings from one node.
type Pings struct {
	From     string     `json:"from"`
	To       string     `json:"to"`
	Addr     netip.Addr `json:"address"`
	Sent     int        `json:"sent"`
	Received int        `json:"received"`
	Replies  []Reply    `json:"replies"`
}

// Reply is the fate of one ping.
type Reply struct {
	RTTMillis float64 `json:"rtt_ms,omitempty"`
	Error     string  `json:"error,omitempty"`
}

func (r Reply) String() string {
	if r.Error != "" {
		return r.Error
	}
	return fmt.Sprintf("answered in %.3f ms", r.RTTMillis)
}

// Series says how to ping.
type Series struct {
	Family            Family
	Count, Size       int
	Interval, Timeout time.Duration
	// Each is told of every ping as it ends.
	Each func(Reply)
}

// PingSeries pings a node or an address, and stops early when ctx ends.
func (l *Lab) PingSeries(ctx context.Context, from, to string, series Series) (Pings, error) {
	pinger, addr, err := l.Pinger(from, to, series.Family)
	if err != nil {
		return Pings{}, err
	}
	defer pinger.Close()
	pinger.Size = series.Size
	pings := Pings{From: from, To: to, Addr: addr, Replies: []Reply{}}
	for pause := time.Duration(0); pings.Sent < series.Count; pause = series.Interval {
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
		rtt, err := pinger.Ping(ctx, addr, series.Timeout)
		reply := Reply{RTTMillis: millis(rtt)}
		switch {
		case err == nil:
			pings.Received++
		case ctx.Err() != nil:
			return pings, nil //nolint:nilerr // an interrupted series still has its result
		default:
			reply.Error = err.Error()
		}
		pings.Sent, pings.Replies = pings.Sent+1, append(pings.Replies, reply)
		series.Each(reply)
	}
	return pings, nil
}

// Text sums the series up.
func (p Pings) Text() string {
	return fmt.Sprintf("%s to %s (%s): %d of %d answered\n", p.From, p.To, p.Addr, p.Received, p.Sent)
}

// Text lists the pings that got no answer.
func (s Sweep) Text() string {
	var text strings.Builder
	for _, p := range s.Silent {
		fmt.Fprintf(&text, "no answer: %s to %s (%v)\n", p.From, p.To, p.Family)
	}
	fmt.Fprintf(&text, "%d of %d pings between connected nodes answered\n", s.Pings-len(s.Silent), s.Pings)
	return text.String()
}

// Traced is a trace as a report.
type Traced struct {
	From    string `json:"from"`
	To      string `json:"to"`
	Reached bool   `json:"reached"`
	// Path names every node, from the source on. Hops leaves the source out.
	Path []string `json:"path"`
	Hops []Hop    `json:"hops"`
}

// Report describes a path that was traced towards a destination.
func (p Path) Report(to string, reached bool) Traced {
	names := p.Names()
	return Traced{From: names[0], To: to, Reached: reached, Path: names, Hops: p[1:]}
}

// Text has a line for the source and for each hop.
func (t Traced) Text() string {
	var table columns.Table
	table.Row("HOP", "NODE", "ADDRESS", "TIME")
	table.Row(0, t.From, "", "")
	for i, hop := range t.Hops {
		if hop.Addr.IsValid() {
			table.Row(i+1, t.Path[i+1], hop.Addr, fmt.Sprintf("%.3f ms", hop.RTTMillis))
		} else {
			table.Row(i+1, "*", "", "")
		}
	}
	return table.String()
}
