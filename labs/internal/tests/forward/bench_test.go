package forward_test

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// Each figure is the median of so many rounds. A round measures the labels
// right after the kernel's routes, so that both meet the same other load.
const (
	rounds    = 25
	roundTime = 80 * time.Millisecond
)

// BenchmarkChain measures five real daemons in a row, beside a row whose
// daemons write plain kernel routes and attach nothing. Run it with -benchtime 1x.
func BenchmarkChain(b *testing.B) {
	for _, c := range []struct {
		name, protocol string
		mode           fib.Mode
		// Of so many circuits, the first flows carry traffic at once.
		circuits, flows int
	}{
		{"circuit/ebpf", "circuit", fib.EBPF, 1, 1},
		{"circuit-1000-flows/ebpf", "circuit", fib.EBPF, 1001, 1000},
		{"compact/ebpf", "compact", fib.EBPF, 0, 1},
		{"zone/ebpf", "zone", fib.EBPF, 0, 1},
		{"circuit/userspace", "circuit", fib.Userspace, 1, 1},
		{"circuit-1000-flows/userspace", "circuit", fib.Userspace, 1001, 1000},
		// Plain routes again, past the filter that waits for bypasses.
		{"spt/ebpf", "spt", fib.EBPF, 0, 1},
	} {
		b.Run(c.name, func(b *testing.B) {
			ours := line(b, c.protocol, c.circuits, slices.Repeat([]fib.Mode{c.mode}, 5)...)
			kernel, labels := connect(b, plainLine(b, c.flows), c.flows), connect(b, ours, c.flows)
			for b.Loop() {
				compare(b, "tcp", "Gbit/s", (*load).throughput, kernel, labels)
				compare(b, "small", "kpps", (*load).packetRate, kernel, labels)
			}
			b.ReportMetric(0, "ns/op")
			s := status(b, ours, "n3")
			switched := map[fib.Mode]uint64{fib.EBPF: s.EBPF.Switched, fib.Userspace: s.Userspace.Switched}
			if c.protocol != "spt" && switched[c.mode] < (s.EBPF.Switched+s.Userspace.Switched)*99/100+1 {
				b.Fatalf("the traffic did not take the %s forwarder:\n%s", c.mode, s.Text())
			}
		})
	}
}

// plainLine is the peer: five routers with kernel routes, to each flow's own prefix.
func plainLine(b *testing.B, flows int) *lab.Lab {
	l := labtest.Up(b, labtest.Plan(b, "line:5", "spt"), lab.Options{Config: lab.Config{"bypass": false}})
	for node, other := range map[string]int{"n1": 4, "n5": 0} {
		labtest.Must(b, l.EditConfig(b.Context(), node, func(c lab.Config) {
			for id := 2; id <= flows+1 && flows > 1; id++ {
				c.Append("announce", netip.PrefixFrom(carried(other, id), 31).String())
			}
		}))
	}
	waitPing(b, l, "n1", "n5")
	for _, node := range l.Plan.Nodes {
		testenv.Eventually(b, node.Name+" has all its routes", func() error {
			if count := strings.Count(labtest.Output(b, l, node.Name, "ip", "route"), "/31"); flows > 1 && count < flows*len(node.Links) {
				return fmt.Errorf("it has %d", count)
			}
			return nil
		})
	}
	return l
}

func compare(b *testing.B, name, unit string, measure func(*load) float64, kernel, labels *load) {
	round := func(l *load) (rate, perCPU float64) {
		before := cpuTime(b, l.lab)
		rate = measure(l)
		return rate, rate / (cpuTime(b, l.lab) - before).Seconds()
	}
	var base, ours, ratios, cpuRatios []float64
	for range rounds {
		baseRate, basePerCPU := round(kernel)
		rate, perCPU := round(labels)
		base, ours = append(base, baseRate), append(ours, rate)
		ratios, cpuRatios = append(ratios, rate/baseRate), append(cpuRatios, perCPU/basePerCPU)
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[rounds/2] }
	b.ReportMetric(median(base), name+"-kernel-"+unit)
	b.ReportMetric(median(ours), name+"-labels-"+unit)
	b.ReportMetric(median(ratios), name+"-ratio")
	// On a busy machine, traffic for each second of CPU is the steadier figure.
	b.ReportMetric(median(cpuRatios), name+"-per-cpu-ratio")
}

// cpuTime is that of this process and the daemons. The kernel forwards in the
// time of whichever sends.
func cpuTime(b *testing.B, l *lab.Lab) (total time.Duration) {
	pids := []int{os.Getpid()}
	for _, node := range l.Plan.Nodes {
		pid, err := l.Pid(node.Name)
		labtest.Must(b, err)
		pids = append(pids, pid)
	}
	for _, pid := range pids {
		var spent unix.Timespec
		labtest.Must(b, unix.ClockGettime(int32(^pid<<3|2), &spent)) // As clock_getcpuclockid makes it.
		total += time.Duration(spent.Nano())
	}
	return total
}
