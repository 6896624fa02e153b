package forward_test

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// Each figure is the median of so many rounds. A round measures the labels
// right after the kernel's routes, so that both meet the same other load.
const (
	rounds    = 9
	roundTime = 400 * time.Millisecond
)

// BenchmarkChain measures five real daemons in a row, beside a row whose
// daemons write plain kernel routes. Run it with -benchtime 1x.
func BenchmarkChain(b *testing.B) {
	five := func(mode fib.Mode) []fib.Mode { return slices.Repeat([]fib.Mode{mode}, 5) }
	for _, c := range []struct {
		name, protocol string
		circuits       int
		mode           fib.Mode
	}{
		{"circuit/ebpf", "circuit", 1, fib.EBPF},
		{"circuit-10000/ebpf", "circuit", 10000, fib.EBPF},
		{"circuit/userspace", "circuit", 1, fib.Userspace},
		{"compact/ebpf", "compact", 0, fib.EBPF},
		{"zone/ebpf", "zone", 0, fib.EBPF},
	} {
		b.Run(c.name, func(b *testing.B) {
			kernel, labels := line(b, "spt", 0, five(fib.Auto)...), line(b, c.protocol, c.circuits, five(c.mode)...)
			for b.Loop() {
				compare(b, "tcp", "Gbit/s", throughput, kernel, labels)
				compare(b, "small", "kpps", packetRate, kernel, labels)
			}
			b.ReportMetric(0, "ns/op")
			s := status(b, labels, "n1")
			if pushed := map[fib.Mode]uint64{fib.EBPF: s.EBPF.Pushed, fib.Userspace: s.Userspace.Pushed}; pushed[c.mode] < 1000 {
				b.Fatalf("the traffic did not take the %s forwarder:\n%s", c.mode, s.Text())
			}
		})
	}
}

func compare(b *testing.B, name, unit string, measure func(*testing.B, *lab.Lab) float64, kernel, labels *lab.Lab) {
	round := func(l *lab.Lab) (rate, perCPU float64) {
		before := cpuTime(b, l)
		rate = measure(b, l)
		return rate, rate / (cpuTime(b, l) - before).Seconds()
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

func farEnd(b *testing.B, l *lab.Lab) string {
	node, err := l.Node("n5")
	labtest.Must(b, err)
	return netip.AddrPortFrom(node.V4, 0).String()
}

func dial(b *testing.B, l *lab.Lab, to net.Addr) (conn net.Conn) {
	labtest.Must(b, l.Do("n1", func() (err error) {
		conn, err = net.DialTimeout(to.Network(), to.String(), lab.Patience)
		return err
	}))
	return conn
}

// throughput is that of one TCP stream, in Gbit/s.
func throughput(b *testing.B, l *lab.Lab) float64 {
	var listener net.Listener
	address := farEnd(b, l)
	labtest.Must(b, l.Do("n5", func() (err error) { listener, err = net.Listen("tcp", address); return err }))
	defer listener.Close()
	sender := dial(b, l, listener.Addr())
	receiver, err := listener.Accept()
	labtest.Must(b, err)
	return pump(b, sender, receiver, 128<<10) * 8 / 1e9
}

// packetRate is that at which 64-byte UDP datagrams arrive, in thousands a second.
func packetRate(b *testing.B, l *lab.Lab) float64 {
	const size = 64
	var receiver net.PacketConn
	address := farEnd(b, l)
	labtest.Must(b, l.Do("n5", func() (err error) { receiver, err = net.ListenPacket("udp", address); return err }))
	return pump(b, dial(b, l, receiver.LocalAddr()), receiver.(net.Conn), size) / size / 1e3
}

// pump writes for one round, and returns the bytes a second that arrived.
func pump(b *testing.B, sender, receiver net.Conn, size int) float64 {
	defer receiver.Close()
	defer sender.Close()
	end := time.Now().Add(roundTime)
	labtest.Must(b, errors.Join(sender.SetDeadline(end), receiver.SetDeadline(end)))
	repeat := func(call func([]byte) (int, error)) (total int) {
		for buffer := make([]byte, size); ; {
			n, err := call(buffer)
			if total += n; err != nil {
				if !errors.Is(err, os.ErrDeadlineExceeded) {
					b.Error(err)
				}
				return total
			}
		}
	}
	var sending sync.WaitGroup
	sending.Go(func() { repeat(sender.Write) })
	defer sending.Wait()
	return float64(repeat(receiver.Read)) / roundTime.Seconds()
}
