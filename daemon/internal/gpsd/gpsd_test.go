package gpsd

import (
	"bufio"
	"context"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"
	"testing"
)

const greeting = `{"class":"VERSION","proto_major":3}` + "\r\n"

const reports = greeting + `{"class":"TPV","mode":1,"lat":1,"lon":1}
{"class":"TPV","mode":3}
{"class":"GST","mode":3,"lat":2,"lon":2}
{"class":"TPV","mode":2,"lat":91,"lon":3}
{"class":"TPV","mode":2,"lat":"north"
{"class":"TPV","mode":2,"lat":0,"lon":-4.5}
`

func TestOnlyRealFixesCount(t *testing.T) {
	var fixes []Fix
	err := read(strings.NewReader(reports), func(fix Fix) { fixes = append(fixes, fix) })
	if !slices.Equal(fixes, []Fix{{Longitude: -4.5}}) || err == nil {
		t.Fatalf("got %v, %v", fixes, err)
	}
}

func TestOtherStreamsAreRefused(t *testing.T) {
	for stream, want := range map[string]string{
		"220 mail ready\r\n":                      "does not answer as gpsd does",
		greeting + strings.Repeat("x", 2*maxLine): "too long",
	} {
		if err := read(strings.NewReader(stream), func(Fix) {}); !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFollowConnectsAgain(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	go func() {
		for lat := 1; ; lat++ {
			conn, err := server.Accept()
			if err != nil {
				return
			}
			if request, _ := bufio.NewReader(conn).ReadString('\n'); request == watch {
				fmt.Fprintf(conn, "%s{\"class\":\"TPV\",\"mode\":3,\"lat\":%d,\"lon\":0}\n", greeting, lat)
			}
			conn.Close()
		}
	}()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var events []string
	Follow(ctx, server.Addr().String(), func(fix Fix) {
		if events = append(events, fmt.Sprint(fix.Latitude)); fix.Latitude == 2 {
			cancel()
		}
	}, func(error) { events = append(events, "lost") })
	if !slices.Equal(events, []string{"1", "lost", "2"}) {
		t.Fatalf("got %v", events)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(reports)
	f.Fuzz(func(t *testing.T, stream string) {
		_ = read(strings.NewReader(stream), func(fix Fix) {
			if !(math.Abs(fix.Latitude) <= 90 && math.Abs(fix.Longitude) <= 180) {
				t.Fatalf("reported %v", fix)
			}
		})
	})
}
