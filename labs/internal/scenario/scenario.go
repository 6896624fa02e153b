// Package scenario reads, writes and runs scenarios: short text files of timed
// steps and expectations.
//
//	keiro scenario 1
//	topology ring:5
//	stream n1 n2
//	at 1s cut n1 n2
//	expect loss n1 n2 below 50ms
//	expect path n1 n5 n4 n3 n2
//
// [Load] checks a file's form, and [Scenario.Plan] checks it against its network.
// One runner then plays it on the simulator or on a lab, so an expectation means
// the same on both.
package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

// Version is the format that this package writes, and the newest that it reads.
const Version = 1

// DefaultWithin is the time that an expectation has to come true.
const DefaultWithin = 30 * time.Second

// Scenario is a network, and what happens to it.
type Scenario struct {
	// File names the scenario in messages.
	File string
	// Topology is a source for topo.Load, or empty if the caller must give one.
	Topology  string
	Protocols []string
	Seed      uint64
	plan.Reading
	// LinkLayer, Loss (in percent) and Pairs shape a simulation. A lab has no use
	// for them.
	LinkLayer bool
	Loss      float64
	Pairs     int
	Watch     Watch
	Steps     []Step
	Warnings  []string

	// topologyLine is where the file names the topology, while that one holds.
	topologyLine int
}

// New returns a scenario with the default settings and no steps.
func New(file string) *Scenario { return &Scenario{File: file, Seed: 1, Pairs: sim.DefaultPairs} }

// SetTopology replaces the topology that the file names.
func (s *Scenario) SetTopology(source string) { s.Topology, s.topologyLine = source, 0 }

func (s *Scenario) has(verb Verb) bool {
	return slices.ContainsFunc(s.Steps, func(step Step) bool { return step.Verb == verb })
}

// Verb is the kind of a step, as it is written.
type Verb string

// The steps.
const (
	Wait    Verb = "wait"
	Settle  Verb = "settle"
	Cut     Verb = "cut"
	Silence Verb = "silence"
	Restore Verb = "restore"
	Loss    Verb = "loss"
	Cost    Verb = "cost"
	Delay   Verb = "delay"
	Rate    Verb = "rate"
	Move    Verb = "move"
	Kill    Verb = "kill"
	Stop    Verb = "stop"
	Start   Verb = "start"
	Restart Verb = "restart"
	Stream  Verb = "stream"

	DefineCircuit Verb = "define circuit"
	DeleteCircuit Verb = "delete circuit"

	ExpectPath        Verb = "expect path"
	ExpectReachable   Verb = "expect reachable"
	ExpectUnreachable Verb = "expect unreachable"
	ExpectRouted      Verb = "expect routed"
	ExpectLoss        Verb = "expect loss"
)

func (v Verb) onLink() bool {
	return slices.Contains([]Verb{Cut, Silence, Restore, Loss, Cost, Delay, Rate}, v)
}

func (v Verb) expects() bool { return strings.HasPrefix(string(v), "expect ") }

// Step is one line. Each verb uses the fields that its form shows.
type Step struct {
	Line int
	// At is the time from the first step before which this one does not start.
	At    time.Duration
	Verb  Verb
	Nodes []string
	// Others holds the further paths that an expectation accepts.
	Others [][]string
	// Interface picks one of parallel links, at the first node.
	Interface string
	// Span is the length of a wait or a delay. A limit on loss is a Span or a Percent.
	Span, Jitter time.Duration
	// Rate is in bits a second.
	Rate    uint64
	Percent float64
	// Number is a cost, or a circuit's id.
	Number, Preference uint32
	X, Y               float64
	Within             time.Duration
}

// String returns the step as a file holds it.
func (s Step) String() string {
	var words []string
	add := func(when bool, more ...string) {
		if when {
			words = append(words, more...)
		}
	}
	add(s.At > 0, "at", s.At.String())
	add(true, string(s.Verb))
	add(s.Verb == DefineCircuit || s.Verb == DeleteCircuit, fmt.Sprint(s.Number))
	add(len(s.Nodes) > 0, quoteAll(s.Nodes))
	for _, path := range s.Others {
		add(true, "or", quoteAll(path))
	}
	add(s.Verb == Wait || s.Verb == Delay, s.Span.String())
	add(s.Jitter > 0, s.Jitter.String())
	add(s.Verb == Rate, topo.FormatRate(s.Rate))
	add(s.Verb == Loss, decimal(s.Percent)+"%")
	add(s.Verb == Cost, fmt.Sprint(s.Number))
	add(s.Verb == Move, decimal(s.X), decimal(s.Y))
	add(s.Verb == ExpectLoss, "below", s.limit())
	add(s.Interface != "", "on", quote(s.Interface))
	add(s.Preference > 0, "preference", fmt.Sprint(s.Preference))
	add(s.Verb.expects() && s.Within != DefaultWithin, "within", s.Within.String())
	return strings.Join(words, " ")
}

func (s Step) limit() string {
	if s.Span > 0 {
		return s.Span.String()
	}
	return decimal(s.Percent) + "%"
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// String returns the scenario as a file that [Parse] reads back.
func (s *Scenario) String() string {
	var b strings.Builder
	line := func(when bool, words ...any) {
		if when {
			fmt.Fprintln(&b, words...)
		}
	}
	line(true, "keiro scenario", Version)
	line(s.Topology != "", "topology", quote(s.Topology))
	line(len(s.Protocols) > 0, "protocol", quoteAll(s.Protocols))
	line(true, "seed", s.Seed)
	line(s.Format != "", "format", quote(s.Format))
	line(s.Delay != plan.Delay{}, "delay", s.Delay)
	line(s.EndHosts, "end-hosts")
	line(s.LinuxHosts, "linux-hosts")
	line(s.LinkLayer, "simulate link-layer")
	line(s.Loss > 0, "simulate loss", decimal(s.Loss)+"%")
	line(s.Pairs != sim.DefaultPairs, "simulate pairs", s.Pairs)
	line(true)
	for _, step := range s.Steps {
		line(true, step)
	}
	return b.String()
}

// at blames a line of the file. A scenario that was never a file has none.
func (s *Scenario) at(line int, err error) error {
	if err == nil || line == 0 {
		return err
	}
	return fmt.Errorf("%s:%d: %w", s.File, line, err)
}
