// Package doctor checks whether a host is fit to run keiro. It changes nothing.
package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/router"
	"keiro/internal/sorted"
	"keiro/proto"
)

// checks lists every check, in the order of the report.
var checks = []struct {
	name string
	run  func(*host)
}{
	{"privileges", checkPrivileges},
	{"kernel", checkKernel},
	{"tun", checkTUN},
	{"ebpf", checkEBPF},
	{"sysctls", checkSysctls},
	{"interfaces", checkInterfaces},
	{"mtu", checkMTUs},
	{"firewall", checkFirewall},
	{"network-manager", checkManagers},
	{"routes", checkRoutes},
}

// Options says which keiro is meant.
type Options struct {
	// Config is used unless it is the zero value and a daemon answers at Socket.
	Config config.Origin
	Socket string
}

// host is what the checks share.
type host struct {
	config *config.Config
	// running says that a daemon answers, and reported is then what it says of its
	// interfaces.
	running  bool
	reported control.Interfaces
	links    map[int]*fib.Link
	// active holds the interfaces that take neighbours, and used the passive ones too.
	active, used []*fib.Link
	privileged   bool

	check    string
	findings []Finding
}

// Examine checks the calling thread's network namespace.
func Examine(ctx context.Context, o Options) (*Report, error) {
	h := &host{privileged: hasNetAdmin(), findings: []Finding{}}
	if err := h.loadConfig(ctx, o); err != nil {
		return nil, err
	}
	monitor, err := fib.NewMonitor(nil)
	if err != nil {
		return nil, fmt.Errorf("reading the interfaces: %w", err)
	}
	defer monitor.Close()
	h.links = monitor.Links
	r := &Report{Running: h.running, Interfaces: []string{}}
	for _, index := range sorted.Keys(h.links) {
		l := h.links[index]
		if settings := h.config.Interface(l.Name); settings != nil && !l.Loopback && l.Kind != "vrf" && l.Name != fib.ForwarderInterface {
			if h.used, r.Interfaces = append(h.used, l), append(r.Interfaces, l.Name); !settings.Passive {
				h.active = append(h.active, l)
			}
		}
	}
	for _, c := range checks {
		h.check, r.Checks = c.name, append(r.Checks, c.name)
		c.run(h)
	}
	r.Findings = h.findings
	r.OK = !slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Severity == Problem })
	return r, nil
}

func (h *host) loadConfig(ctx context.Context, o Options) (err error) {
	show := func(topic string, into any) bool {
		report, err := control.Call(ctx, o.Socket, control.Request{Verb: control.Show, Subject: topic})
		return err == nil && report != nil && report.Decode(into) == nil
	}
	var inForce map[string]json.RawMessage
	h.running = show("status", new(control.Status))
	if h.running && show("interfaces", &h.reported) && o.Config.File == "" && o.Config.Interfaces == nil && show("config", &inForce) {
		delete(inForce, "keys") // Their secrets are hidden.
		data, _ := json.Marshal(inForce)
		h.config, err = config.Parse("the daemon's config", data)
		return err
	}
	h.config, err = o.Config.Load()
	return err
}

func (h *host) runs(is func(*proto.Definition) bool) bool {
	return slices.ContainsFunc(h.config.Protocols, func(c router.Choice) bool { return is(c.Definition) })
}

// usesLabels reports whether the forwarder is of use, if only for bypasses.
func (h *host) usesLabels() bool {
	return h.config.NeedsLabels() || h.config.Protects()
}

func (h *host) find(severity Severity, what, cost, fix string) {
	f := Finding{Check: h.check, Severity: severity, What: what, Cost: cost, Fix: fix}
	if !slices.Contains(h.findings, f) {
		h.findings = append(h.findings, f)
	}
}

func problemIf(grave bool) Severity {
	if grave {
		return Problem
	}
	return Warning
}

// Severity tells what stops traffic from what only makes keiro worse.
type Severity string

// The severities.
const (
	Problem Severity = "problem"
	Warning Severity = "warning"
)

// Finding is one thing that is wrong.
type Finding struct {
	Check    string   `json:"check"`
	Severity Severity `json:"severity"`
	What     string   `json:"what"`
	Cost     string   `json:"cost"`
	// Fix is a shell command. Where none can mend it, it is advice after a #.
	Fix string `json:"fix"`
}

// Report is what "keiro doctor" prints.
type Report struct {
	// OK says that no finding is a problem.
	OK         bool      `json:"ok"`
	Running    bool      `json:"running"`
	Interfaces []string  `json:"interfaces"`
	Checks     []string  `json:"checks"`
	Findings   []Finding `json:"findings"`
}

// Text gives each check with its findings, and then the verdict.
func (r *Report) Text() string {
	var b strings.Builder
	state := map[bool]string{true: "keiro is running", false: "keiro is not running"}[r.Running]
	fmt.Fprintf(&b, "%s. Its interfaces: %s.\n\n", state, cmp.Or(strings.Join(r.Interfaces, ", "), "none"))
	counts := map[Severity]int{}
	for _, check := range r.Checks {
		if !slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Check == check }) {
			fmt.Fprintf(&b, "ok       %s\n", check)
		}
		for _, f := range r.Findings {
			if f.Check == check {
				fmt.Fprintf(&b, "%-8s %s: %s\n           cost: %s\n           fix:  %s\n", f.Severity, check, f.What, f.Cost, f.Fix)
				counts[f.Severity]++
			}
		}
	}
	fmt.Fprintf(&b, "\nProblems: %d. Warnings: %d.\n", counts[Problem], counts[Warning])
	return b.String()
}
