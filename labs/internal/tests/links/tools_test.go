package links

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

var pingTime = regexp.MustCompile(`time=([\d.]+) ms`)

// ping returns the round trips that the system's ping saw, the shortest first.
func ping(t testing.TB, l *lab.Lab, from, to string, count int) (rtts []time.Duration) {
	t.Helper()
	output := labtest.Output(t, l, from, testenv.Program(t, "ping"), "-n", "-i", "0.02", "-c", fmt.Sprint(count), to)
	for _, match := range pingTime.FindAllStringSubmatch(output, -1) {
		millis, _ := strconv.ParseFloat(match[1], 64)
		rtts = append(rtts, time.Duration(millis*1e6))
	}
	if len(rtts) != count {
		t.Fatalf("ping printed:\n%s", output)
	}
	slices.Sort(rtts)
	return rtts
}

// received is what iperf3's server counted.
type received struct {
	Bits             float64 `json:"bits_per_second"`
	Packets, Seconds float64
	Lost             float64 `json:"lost_packets"`
	reordered        int
}

// iperf runs the system's iperf3 from one node to another.
func iperf(t testing.TB, l *lab.Lab, from, to string, flags ...string) received {
	t.Helper()
	program := testenv.Program(t, "iperf3")
	server, err := l.Spawn(to, "iperf3", program, "--server", "--one-off", "--json")
	labtest.Must(t, err)
	testenv.Eventually(t, "iperf3 listens", func() error {
		_, err := l.Output(t.Context(), to, "grep", "-q", ":1451 0*:0000 0A", "/proc/net/tcp6") // port 5201, listening
		return err
	})
	target, err := l.Node(to)
	labtest.Must(t, err)
	var report struct {
		End struct {
			Sum received `json:"sum_received"`
		}
		Server struct {
			End struct {
				Streams []struct {
					UDP struct {
						Reordered int `json:"out_of_order"`
					}
				}
			}
		} `json:"server_output_json"`
	}
	args := append([]string{program, "--client", target.V4.String(), "--json", "--get-server-output"}, flags...)
	output := labtest.Output(t, l, from, args...)
	if err := json.Unmarshal([]byte(output), &report); err != nil || report.End.Sum.Bits == 0 || len(report.Server.End.Streams) == 0 {
		t.Fatalf("iperf3 printed (%v):\n%s", err, output)
	}
	_, err = server.Wait(t.Context())
	labtest.Must(t, err)
	report.End.Sum.reordered = report.Server.End.Streams[0].UDP.Reordered
	return report.End.Sum
}

// routed returns a lab of long links, in which every pair has answered.
func routed(t testing.TB, source, protocol string, delay time.Duration, o lab.Options) *lab.Lab {
	t.Helper()
	p := labtest.Delayed(labtest.Plan(t, source, protocol), delay)
	labtest.Must(t, p.PinShortestPaths())
	l := labtest.Up(t, p, o)
	labtest.Must(t, l.WaitRouted(t.Context()))
	return l
}
