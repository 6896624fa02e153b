package zone_test

import (
	"fmt"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/proto/zone"
)

// sentence is an NMEA report of a position north and east of zero.
func sentence(at time.Time, lon, lat float64) string {
	minutes := func(degrees float64) float64 {
		whole, fraction := math.Modf(degrees)
		return 100*whole + 60*fraction
	}
	body := fmt.Sprintf("GPRMC,%s.00,A,%09.4f,N,%010.4f,E,1.0,90.0,%s,,,A", at.Format("150405"), minutes(lat), minutes(lon), at.Format("020106"))
	var sum byte
	for i := range len(body) {
		sum ^= body[i]
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}

func TestLabFollowsGPSD(t *testing.T) {
	gpsd, unshare := testenv.Program(t, "gpsd"), testenv.Program(t, "unshare")
	p := sketch(t, "west-car car-east")
	for i, config := range []*zone.Config{
		{Position: []float64{131.415, 31.835}, Size: 0.01}, {GPSD: "127.0.0.1:2947", Size: 0.01}, {Position: []float64{131.425, 31.835}, Size: 0.01},
	} {
		p.Nodes[i].Protocols["zone"] = config
	}
	l := labtest.Up(t, p, lab.Options{})
	testenv.Eventually(t, "the daemon says that gpsd is missing", func() error {
		if log, _ := l.Log("car"); !strings.Contains(log, "gpsd at 127.0.0.1:2947") {
			return fmt.Errorf("the log is:\n%s", log)
		}
		return nil
	})
	// gpsd would otherwise leave shared memory on the host.
	_, err := l.Spawn("car", "gpsd", unshare, "--ipc", gpsd, "-N", "-n", "-b", "-S", "2947", "udp://127.0.0.1:10110")
	labtest.Must(t, err)
	var receiver net.Conn
	labtest.Must(t, l.Do("car", func() (err error) { receiver, err = net.Dial("udp", "127.0.0.1:10110"); return err }))
	defer receiver.Close()

	clock := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, stop := range []struct {
		lon     float64
		zone    string
		changes int
	}{
		{131.415, "13141,3183", 1}, {131.4205, "13141,3183", 1}, {131.4195, "13141,3183", 1}, {131.4208, "13141,3183", 1},
		{131.425, "13142,3183", 2}, {131.4195, "13142,3183", 2},
	} {
		var s struct {
			status
			Position []float64
		}
		testenv.Eventually(t, "the fix arrives", func() error {
			clock = clock.Add(time.Second)
			_, _ = receiver.Write([]byte(sentence(clock, stop.lon, 31.835))) // gpsd may not listen yet.
			if err := l.Show(t.Context(), "car", "zone", &s); err != nil || s.Position == nil || math.Abs(s.Position[0]-stop.lon) > 1e-5 {
				return fmt.Errorf("the position is %v: %w", s.Position, err)
			}
			return nil
		})
		if s.Zone != stop.zone || s.Counters["zone_changes"] != stop.changes {
			t.Fatalf("at %g the zone is %s after %d changes, want %s after %d", stop.lon, s.Zone, s.Counters["zone_changes"], stop.zone, stop.changes)
		}
		labtest.Must(t, l.WaitRouted(t.Context()))
	}
}
