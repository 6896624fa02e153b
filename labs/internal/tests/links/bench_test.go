package links

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/scenario"
)

// These take longer than the default -benchtime, so each runs once:
//
//	go test -run '^$' -bench . ./labs/internal/tests/links

// BenchmarkRoundTrip reports what the system's ping sees beyond the delay of one
// link.
func BenchmarkRoundTrip(b *testing.B) {
	l := routed(b, "line:2", "spt", 0, lab.Options{})
	summary := regexp.MustCompile(`= [\d.]+/([\d.]+)/([\d.]+)/`)
	for _, delay := range []time.Duration{0, time.Millisecond, 10 * time.Millisecond, 300 * time.Millisecond} {
		b.Run(delay.String(), func(b *testing.B) {
			labtest.Must(b, l.Link("n1", "n2").SetDelay(delay, 0))
			ping(b, l, "n1", "n2", 1)
			// Only ping's summary has more than three digits.
			match := summary.FindStringSubmatch(labtest.Output(b, l, "n1", "ping", "-q", "-i", "0.01", "-c", "200", "n2"))
			for i, unit := range []string{"mean-extra-ms", "worst-extra-ms"} {
				millis, _ := strconv.ParseFloat(match[i+1], 64)
				b.ReportMetric(millis-2000*delay.Seconds(), unit)
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkRate reports what iperf3 gets of a link of 10 ms, as a share of its
// rate. Headers take 3% of UDP's and 4% of TCP's.
func BenchmarkRate(b *testing.B) {
	l := routed(b, "line:2", "spt", 10*time.Millisecond, lab.Options{})
	for _, mbit := range []float64{2, 20, 200} {
		b.Run(fmt.Sprint(mbit, "mbit"), func(b *testing.B) {
			labtest.Must(b, l.Link("n1", "n2").SetRate(uint64(mbit*1e6)))
			tcp := iperf(b, l, "n1", "n2", "--time", "4")
			udp := iperf(b, l, "n1", "n2", "--time", "2", "--udp", "--length", "1400", "--bitrate", fmt.Sprint(1.1*mbit, "M"))
			b.ReportMetric(tcp.Bits/1e6/mbit, "tcp/rate")
			b.ReportMetric(udp.Bits/1e6/mbit, "udp/rate")
			b.ReportMetric(float64(udp.reordered), "reordered")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkRelay reports the small datagrams a second that cross one link, and
// TCP's rate, through the relay and with no delay.
func BenchmarkRelay(b *testing.B) {
	l := routed(b, "line:2", "spt", 0, lab.Options{NoNetem: true})
	plain, plainTCP := flood(b, l), iperf(b, l, "n1", "n2", "--time", "2")
	labtest.Must(b, l.Link("n1", "n2").SetDelay(time.Millisecond, 0))
	relayed := flood(b, l)
	stats, err := l.RelayStats()
	labtest.Must(b, err)
	b.Logf("the relay's count: %+v", stats)
	b.ReportMetric(plain/1e3, "plain-kpps")
	b.ReportMetric(relayed/1e3, "relay-kpps")
	b.ReportMetric(relayed/plain, "relay/plain")
	b.ReportMetric(plainTCP.Bits/1e9, "plain-tcp-Gbit/s")
	b.ReportMetric(iperf(b, l, "n1", "n2", "--time", "2").Bits/1e9, "relay-tcp-Gbit/s")
	b.ReportMetric(0, "ns/op")
}

// flood sends from n1 as fast as one core can, and returns how many frames a
// second reached n2's interface meanwhile.
func flood(b *testing.B, l *lab.Lab) float64 {
	var sink, sender *net.UDPConn
	to := net.UDPAddrFromAddrPort(netip.AddrPortFrom(l.Plan.Nodes[1].V4, 9))
	labtest.Must(b, l.Do("n2", func() (err error) { sink, err = net.ListenUDP("udp4", to); return err }))
	defer sink.Close()
	labtest.Must(b, l.Do("n1", func() (err error) { sender, err = net.DialUDP("udp4", nil, to); return err }))
	defer sender.Close()
	arrived := func() (count float64) {
		_, err := fmt.Sscan(labtest.Output(b, l, "n2", "cat", "/sys/class/net/eth1/statistics/rx_packets"), &count)
		labtest.Must(b, err)
		return count
	}
	conn, batch := ipv4.NewPacketConn(sender), slices.Repeat([]ipv4.Message{{Buffers: [][]byte{make([]byte, 64)}}}, 64)
	before, start := arrived(), time.Now()
	for time.Since(start) < 2*time.Second {
		_, err := conn.WriteBatch(batch, 0)
		labtest.Must(b, err)
	}
	return (arrived() - before) / time.Since(start).Seconds()
}

// BenchmarkSimulatedLoss plays one scenario on links of 10 ms in the simulator and
// in a lab, and reports the median time lost in each.
func BenchmarkSimulatedLoss(b *testing.B) {
	for _, protocol := range []string{"spt", "compact", "zone", "demand"} {
		for _, fault := range []string{"cut", "silence"} {
			b.Run(protocol+"/"+fault, func(b *testing.B) {
				text := "keiro scenario 1\ntopology ring:8\ndelay 10ms\nprotocol " + protocol + "\n"
				for _, ends := range [][4]int{{1, 3, 2, 3}, {4, 6, 4, 5}, {6, 8, 7, 8}} {
					text += fmt.Sprintf("stream n%[1]d n%[2]d\n%[5]s n%[3]d n%[4]d\nexpect loss n%[1]d n%[2]d below 1m\nrestore n%[3]d n%[4]d\nsettle\n",
						ends[0], ends[1], ends[2], ends[3], fault)
				}
				s, err := scenario.Parse("bench", []byte(text))
				labtest.Must(b, err)
				b.ReportMetric(medianLoss(b, s, false), "simulator-ms")
				b.ReportMetric(medianLoss(b, s, true), "lab-ms")
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}

func medianLoss(b *testing.B, s *scenario.Scenario, inLab bool) float64 {
	p, err := s.Plan()
	labtest.Must(b, err)
	var losses []float64
	note := func(o scenario.Outcome) {
		if o.LostMS != nil {
			losses = append(losses, *o.LostMS)
		}
	}
	if inLab {
		_, err = s.Run(b.Context(), labtest.Up(b, p, lab.Options{Config: lab.Config{"liveness": nil}}), note)
	} else {
		_, err = s.Simulate(b.Context(), p, note)
	}
	if labtest.Must(b, err); len(losses) != 3 {
		b.Fatalf("the losses are %v", losses)
	}
	b.Logf("in a lab: %t; ms lost: %.0f", inLab, losses)
	slices.Sort(losses)
	return losses[1]
}
