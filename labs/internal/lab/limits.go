package lab

import (
	"errors"
	"fmt"
	"math/bits"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

const (
	// MaxNodes and MaxLinks bound a lab, whatever the host could bear.
	MaxNodes = 2000
	MaxLinks = 20000
	// maxPorts is the kernel's limit for a bridge.
	maxPorts = 1023

	// multicastEntries is how many neighbour entries an interface needs for the
	// groups that it sends to, beside one for each neighbour's solicited-node group.
	multicastEntries = 3
	daemonThreads    = 8
	daemonMemory     = 8 << 20
)

// resource is something host-wide that a lab uses up.
type resource struct {
	what              string
	need, used, limit int
	// sysctl raises the limit. It is empty if none does.
	sysctl string
}

// CheckSize refuses a topology that is too large for any lab, which spares
// planning it.
func CheckSize(t *topo.Topology) error {
	if len(t.Nodes) > MaxNodes || len(t.Links) > MaxLinks {
		return fmt.Errorf("%d nodes and %d links are too many: a lab has at most %d and %d; 'keiro sim' takes more",
			len(t.Nodes), len(t.Links), MaxNodes, MaxLinks)
	}
	return nil
}

// checkLimits refuses a lab that the host cannot hold, which would otherwise
// fail late and obscurely, and could disturb the host's own traffic.
func checkLimits(p *plan.Plan, bare bool) error {
	if err := CheckSize(p.Topology); err != nil {
		return err
	}
	for _, n := range p.Nodes {
		if n.LAN && len(n.Links) > maxPorts {
			return fmt.Errorf("the LAN %s has %d links, and a Linux bridge takes at most %d", n.Name, len(n.Links), maxPorts)
		}
	}
	var errs []error
	for _, r := range resources(p, bare) {
		errs = append(errs, r.check())
	}
	return errors.Join(errs...)
}

// check passes if the limit could not be read, as in a container.
func (r resource) check() error {
	if r.limit <= 0 || r.need+r.used <= r.limit {
		return nil
	}
	if r.sysctl == "" {
		return fmt.Errorf("this lab needs about %d %s, and the host has %d to give", r.need, r.what, r.limit-r.used)
	}
	return fmt.Errorf("this lab needs about %d %s, and the host has %d of %d left; raise the limit with: sudo sysctl -w %s=%d",
		r.need, r.what, max(r.limit-r.used, 0), r.limit, r.sysctl, 2<<bits.Len(uint(r.need+r.used)))
}

// neighbourEntries estimates a lab's share of the IPv6 neighbour table, which all
// namespaces share. IPv4 uses it too, through IPv6 next hops.
func neighbourEntries(p *plan.Plan) int {
	entries := 2 * adjacencies(p)
	for _, i := range p.Routers() {
		entries += multicastEntries * len(p.Nodes[i].Links)
	}
	return entries
}

func resources(p *plan.Plan, bare bool) []resource {
	bySysctl := func(what string, need, used int, name string) resource {
		return resource{what, need, used, number("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), "", 10), name}
	}
	daemons := len(p.Routers())
	if bare {
		daemons = 0
	}
	var files unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &files)
	threads := number("/proc/loadavg", "/", 10)
	return []resource{
		bySysctl("IPv6 neighbour entries", neighbourEntries(p), number("/proc/net/stat/ndisc_cache", "\n", 16), "net.ipv6.neigh.default.gc_thresh3"),
		bySysctl("network namespaces", len(p.Nodes), 0, "user.max_net_namespaces"),
		bySysctl("mount namespaces", len(p.Nodes)+1, 0, "user.max_mnt_namespaces"),
		bySysctl("process ids", daemons*daemonThreads, threads, "kernel.pid_max"),
		bySysctl("threads", daemons*daemonThreads, threads, "kernel.threads-max"),
		{what: "open files (ulimit -Hn)", need: 3*len(p.Nodes) + 64, limit: int(min(files.Max, 1<<30))},
		{what: "MiB of memory", need: daemons * daemonMemory >> 20, limit: number("/proc/meminfo", "MemAvailable:", 10) >> 10},
	}
}

// number returns the first word after a mark in a file, or 0.
func number(path, mark string, base int) int {
	data, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(data), mark)
	for word := range strings.FieldsSeq(rest) {
		n, _ := strconv.ParseInt(word, base, 0)
		return int(n)
	}
	return 0
}
