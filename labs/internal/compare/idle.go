package compare

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/lazy"
)

// usage is what the whole network has used so far.
type usage struct {
	at   time.Time
	cpu  time.Duration
	sent counter
}

func (a *arena) usage(pids []int) (usage, error) {
	u := usage{at: time.Now()}
	for _, pid := range pids {
		// A process's CPU clock counts nanoseconds, where /proc has only ticks.
		var spent unix.Timespec
		if err := unix.ClockGettime(int32(^pid<<3|2), &spent); err != nil {
			return u, fmt.Errorf("reading the CPU time of process %d: %w", pid, err)
		}
		u.cpu += time.Duration(spent.Nano())
	}
	counters, err := a.counters()
	for h, sent := range counters {
		if !a.plan.Nodes[h.from].LAN {
			u.sent.bytes += sent.bytes
			u.sent.packets += sent.packets
		}
	}
	return u, err
}

// measureIdle watches a network that carries no traffic.
func (a *arena) measureIdle(ctx context.Context, out *Outcome) error {
	const stage = "watching the idle network"
	a.progress(stage, 0, 2)
	pids, err := a.pids()
	if err != nil {
		return err
	}
	if err := sleep(ctx, a.options.Window/2); err != nil {
		return err
	}
	a.progress(stage, 1, 2)
	first, err := a.usage(pids)
	if err != nil {
		return err
	}
	if err := sleep(ctx, a.options.Window); err != nil {
		return err
	}
	last, err := a.usage(pids)
	if err != nil {
		return err
	}
	seconds, routers := last.at.Sub(first.at).Seconds(), float64(len(a.routers))
	if perLink := seconds * float64(len(a.plan.Links)); a.options.wants(Traffic) {
		out.IdleBytes = figure(float64(last.sent.bytes-first.sent.bytes) / perLink)
		out.IdlePackets = figure(float64(last.sent.packets-first.sent.packets) / perLink)
	}
	if a.options.wants(CPU) {
		out.IdleCPU = figure(100 * (last.cpu - first.cpu).Seconds() / seconds / routers)
	}
	if a.options.wants(Memory) {
		total, err := pss(pids)
		if err != nil {
			return err
		}
		out.PSS = figure(total / routers)
	}
	return nil
}

var pssLine = lazy.Regexp(`(?m)^Pss:\s+(\d+) kB`)

// pss returns the proportional set size of some processes together, in MiB.
func pss(pids []int) (total float64, err error) {
	for _, pid := range pids {
		path := fmt.Sprintf("/proc/%d/smaps_rollup", pid)
		text, err := os.ReadFile(path)
		if err != nil {
			return 0, err
		}
		match := pssLine().FindSubmatch(text)
		if match == nil {
			return 0, fmt.Errorf("%s gives no Pss", path)
		}
		kib, _ := strconv.ParseFloat(string(match[1]), 64) // it is all digits
		total += kib / 1024
	}
	return total, nil
}
