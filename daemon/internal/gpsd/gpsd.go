// Package gpsd reads positions from gpsd, over its JSON protocol.
package gpsd

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"
)

// Fix is a position in degrees.
type Fix struct {
	Longitude, Latitude float64
}

const (
	watch = `?WATCH={"enable":true,"json":true};` + "\n"
	// maxLine is several times gpsd's longest report.
	maxLine     = 64 << 10
	dialTimeout = 5 * time.Second

	firstPause, longestPause = 100 * time.Millisecond, 5 * time.Second
)

// Follow reports fixes until ctx ends, and connects again whenever gpsd goes
// away. lost is told why, once for each outage.
func Follow(ctx context.Context, address string, fixed func(Fix), lost func(error)) {
	pause := firstPause
	for {
		err := session(ctx, address, func(fix Fix) {
			pause = firstPause
			fixed(fix)
		})
		if ctx.Err() != nil {
			return
		}
		if pause == firstPause {
			lost(fmt.Errorf("gpsd at %s: %w", address, err))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		pause = min(2*pause, longestPause)
	}
}

func session(ctx context.Context, address string, fixed func(Fix)) error {
	dialer := net.Dialer{Timeout: dialTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, watch); err != nil {
		return err
	}
	return read(conn, fixed)
}

// read returns once the stream ends or turns out not to be gpsd's.
func read(stream io.Reader, fixed func(Fix)) error {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, maxLine)
	for greeted := false; lines.Scan(); greeted = true {
		var report struct {
			Class    string
			Mode     int
			Lat, Lon *float64
		}
		err := json.Unmarshal(lines.Bytes(), &report)
		if !greeted && (err != nil || report.Class != "VERSION") {
			return errors.New("the server does not answer as gpsd does; check the port")
		}
		// Below mode 2 the receiver has no fix, whatever position it repeats.
		if err == nil && report.Class == "TPV" && report.Mode >= 2 && within(report.Lat, 90) && within(report.Lon, 180) {
			fixed(Fix{Longitude: *report.Lon, Latitude: *report.Lat})
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return errors.New("it closed the connection")
}

func within(degrees *float64, limit float64) bool {
	return degrees != nil && math.Abs(*degrees) <= limit
}
