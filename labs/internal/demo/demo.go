// Package demo shows a protocol at work in a lab, and checks what it shows.
package demo

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/probe"
)

// scripts holds, by protocol, the steps that replace the usual ones. A protocol
// adds its own from a file of its own. An error fails the demo.
var scripts = map[string]func(context.Context, *Demo) error{}

// Demo is a demonstration under way, in a lab whose daemons have started.
type Demo struct {
	Lab    *lab.Lab
	out    io.Writer
	report Report
}

// Report is all that a demo said and measured.
type Report struct {
	Topology  string   `json:"topology"`
	Protocols []string `json:"protocols"`
	Passed    bool     `json:"passed"`
	Error     string   `json:"error,omitempty"`
	// Pings counts the pings of the first sweep.
	Pings int      `json:"pings"`
	Cuts  []Cut    `json:"cuts"`
	Lines []string `json:"lines"`
}

// Cut is a link cut under a probe stream.
type Cut struct {
	Link   [2]string `json:"link"`
	Before []string  `json:"before"`
	After  []string  `json:"after"`
	// Restored is set if there was no way round, so the link had to come back.
	Restored bool `json:"restored"`
	// Bypass holds the nodes of the link's way round, and Carried counts the packets that took it.
	Bypass  []string `json:"bypass,omitempty"`
	Carried uint64   `json:"carried,omitempty"`
	probe.Loss
}

// Text gives the verdict. The lines were written as the demo went.
func (r Report) Text() string {
	if !r.Passed {
		return ""
	}
	return "\nAll checks passed.\n"
}

// Run demonstrates the lab's protocols, and tells the story to out.
func Run(ctx context.Context, l *lab.Lab, out io.Writer) (Report, error) {
	d := &Demo{Lab: l, out: out, report: Report{Topology: l.Plan.Topology.Name, Protocols: l.Plan.Protocols, Cuts: []Cut{}}}
	err := d.run(ctx)
	if err == nil {
		err = l.Check()
	}
	if d.report.Passed = err == nil; err != nil {
		d.report.Error = err.Error()
	}
	return d.report, err
}

func (d *Demo) run(ctx context.Context) error {
	nodes, err := d.Lab.Nodes()
	if err != nil {
		return err
	}
	var running []string
	for _, n := range nodes {
		running = append(running, n.Protocols...)
	}
	slices.Sort(running)
	running = slices.Compact(running)
	d.report.Protocols = running
	d.Say("Built %s: %s. Each router is a daemon in a namespace, running %s.", d.report.Topology, d.Lab.Size(), strings.Join(running, ", "))
	if slices.ContainsFunc(running, func(name string) bool { return scripts[name] == nil }) {
		if err := usual(ctx, d); err != nil {
			return err
		}
	}
	for _, name := range running {
		if script := scripts[name]; script != nil {
			if err := script(ctx, d); err != nil {
				return err
			}
		}
	}
	return nil
}

// Say writes a line of the story.
func (d *Demo) Say(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	fmt.Fprintln(d.out, line)
	for part := range strings.Lines(line) {
		if part = strings.TrimSpace(part); part != "" {
			d.report.Lines = append(d.report.Lines, part)
		}
	}
}

// usual is the demo of a protocol that routes between every pair.
func usual(ctx context.Context, d *Demo) error {
	start := time.Now()
	sweep, err := d.pingAll(ctx)
	if err != nil {
		return err
	}
	if d.report.Pings = sweep.Pings; sweep.Pings == 0 {
		d.Say("No two routers with addresses are connected, so there is nothing to ping and no path to cut.")
		return nil
	}
	d.Say("Pinged every connected pair: %d of %d pings answered, within %.1f s.", sweep.Pings, sweep.Pings, time.Since(start).Seconds())
	from, to, err := d.FarPair()
	if err != nil {
		return err
	}
	link, err := d.CutPath(ctx, from, to)
	if err != nil {
		return err
	}
	if sweep, err = d.pingAll(ctx); err != nil {
		return fmt.Errorf("after the cut: %w", err)
	}
	d.Say("\nPinged every connected pair again: %d of %d pings answered.", sweep.Pings, sweep.Pings)
	return link.Up()
}

func (d *Demo) pingAll(ctx context.Context) (lab.Sweep, error) {
	ctx, cancel := context.WithTimeout(ctx, d.Lab.RoutingTime())
	defer cancel()
	sweep, err := d.Lab.PingAll(ctx)
	if err == nil {
		err = sweep.Err()
	}
	return sweep, err
}
