package compare

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"keiro/internal/mistake"
	"keiro/labs/internal/lab"
)

// The measures, by the names that choose them.
const (
	ColdStart  = "cold-start"
	Carrier    = "carrier"
	Silent     = "silent"
	Node       = "node"
	Return     = "return"
	Cost       = "cost"
	Stretch    = "stretch"
	State      = "state"
	Traffic    = "traffic"
	CPU        = "cpu"
	Memory     = "memory"
	Throughput = "throughput"
)

// Measures lists every measure.
var Measures = []string{ColdStart, Carrier, Silent, Node, Return, Cost, Stretch, State, Traffic, CPU, Memory, Throughput}

var faultKinds = []string{Carrier, Silent, Node, Return, Cost}

func isFault(measure string) bool { return slices.Contains(faultKinds, measure) }

// faultName is what a kind of fault is called in a sentence.
func faultName(kind string) string {
	return cmp.Or(map[string]string{Return: "link return", Cost: "cost change"}[kind], kind+" failure")
}

// The defaults of Options.
const (
	DefaultTrials   = 3
	DefaultInterval = 100 * time.Millisecond
	DefaultMisses   = 3
	DefaultWindow   = 4 * time.Second
)

// Options says what to compare. The zero value is everything, at the defaults.
type Options struct {
	Contenders, Measures []string
	// Seed draws the flows and faults.
	Seed uint64
	// Trials is the number of faults of each kind.
	Trials int
	// Interval and Misses are the liveness timers of all that have any.
	Interval time.Duration
	Misses   int
	// Window is how long an idle network is watched. It first rests for half of
	// that, and throughput is measured for a quarter.
	Window time.Duration
	// Config overrides top-level keys in keiro's configs.
	Config lab.Config
	// Binary is the keiro to run. The default is this executable.
	Binary string
	// Progress, if set, is told how far each contender has come.
	Progress lab.Progress
	// TimeLeft, if set, is given a new estimate after each step.
	TimeLeft func(time.Duration)

	forecast *forecast
}

func (o Options) withDefaults() Options {
	if len(o.Contenders) == 0 {
		o.Contenders = Contenders()
	}
	if len(o.Measures) == 0 {
		o.Measures = Measures
	}
	o.Trials, o.Window = cmp.Or(o.Trials, DefaultTrials), cmp.Or(o.Window, DefaultWindow)
	o.Interval, o.Misses = cmp.Or(o.Interval, DefaultInterval), cmp.Or(o.Misses, DefaultMisses)
	if o.Progress == nil {
		o.Progress = func(string, int, int) {}
	}
	return o
}

// Check names the first setting that is wrong. It takes no zero for a default.
func (o Options) Check() error {
	for _, key := range []string{"liveness", "protocols", "announce", "interfaces"} {
		if _, set := o.Config[key]; set {
			return fmt.Errorf("the config key %q cannot be set, as a comparison keeps it alike for all contenders", key)
		}
	}
	switch {
	case o.Trials < 1 || o.Trials > 1000:
		return fmt.Errorf("%d trials are not from 1 to 1000", o.Trials)
	// Babel counts in hundredths of a second, and FRR's BFD starts at one.
	case o.Interval < 10*time.Millisecond || o.Interval > 10*time.Second || o.Interval%(10*time.Millisecond) != 0:
		return fmt.Errorf("an interval of %v is not a multiple of 10ms up to 10s, which all contenders can keep", o.Interval)
	case o.Misses < 2 || o.Misses > 255:
		return fmt.Errorf("%d misses are not from 2 to 255", o.Misses)
	case o.Window < 100*time.Millisecond || o.Window > time.Hour:
		return fmt.Errorf("a window of %v is not from 100ms to 1h", o.Window)
	}
	return cmp.Or(checkNames("contender", o.Contenders, Contenders()), checkNames("measure", o.Measures, Measures))
}

func checkNames(what string, names, known []string) error {
	for i, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("unknown %s %q%s", what, name, mistake.Suggest(name, known))
		}
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("the %s %s is named twice", what, name)
		}
	}
	return nil
}

func (o Options) wants(measures ...string) bool {
	return slices.ContainsFunc(measures, func(m string) bool { return slices.Contains(o.Measures, m) })
}

// detection is how long liveness takes to give a neighbour up.
func (o Options) detection() time.Duration { return o.Interval * time.Duration(o.Misses) }
