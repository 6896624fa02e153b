//go:build system

package babel_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/capture"
	"keiro/labs/internal/lab"
)

const secret = "thirty-two bytes of shared text."

// keyed is the config of a peer that signs with the secret.
func keyed(kind, mac string) string {
	if kind == bird {
		return fmt.Sprintf(`authentication mac; password %q { algorithm %s; };`, secret, strings.ReplaceAll(mac, "-", " "))
	}
	return fmt.Sprintf("key id k type %s value %x\ndefault key k", mac, secret)
}

func TestAuthentication(t *testing.T) {
	for _, mac := range []string{"hmac-sha256", "blake2s128"} {
		t.Run(mac, func(t *testing.T) {
			t.Parallel()
			m := mix(t, "babeld1 keiro1; keiro1 bird1;", nil)
			m.extra["babeld1"], m.extra["bird1"] = keyed(babeld, mac), keyed(bird, mac)
			key := func(id int, text string) string {
				return fmt.Sprintf("{id: %d, secret: %q}", id, hex.EncodeToString([]byte(text)))
			}
			m.set("keiro1", "protocols={babel: {hex_keys: true, mac: "+mac+"}}", "keys="+key(1, "not the one that the others have"))
			m.startAll()
			m.until("keiro1", "keiro show neighbors | grep -c 'wrong key'; keiro show events", "2\n", "on eth1: it signs with a wrong key", "on eth2: it signs with a wrong key")
			if s := m.status("keiro1"); s.Routes["babel"] != 0 || s.DatagramsUnauthentic == 0 {
				t.Errorf("%+v", s)
			}
			m.until("babeld1", "ip route", "!10.255.0.2")
			m.set("keiro1", "keys=["+key(1, "not the one that the others have")+", "+key(2, secret)+"]")
			m.routed()
			m.must(m.Restart(t.Context(), "keiro1"))
			m.must(m.Kill(t.Context(), "keiro1"))
			m.sh("keiro1", "keiro flush")
			m.start("keiro1")
			m.routed()
		})
	}
}

func TestRoundTripCosts(t *testing.T) {
	t.Parallel()
	m := mix(t, "babeld1 keiro1; keiro1 frr1;", nil)
	m.extra["babeld1"], m.extra["frr1"] = "default enable-timestamps true max-rtt-penalty 150", " babel enable-timestamps\n babel max-rtt-penalty 150"
	m.set("keiro1", `interfaces={name: "eth*", cost: auto}`)
	// 160 ms there and back is past the 120 at which the penalty is whole.
	for _, other := range []string{"babeld1", "frr1"} {
		m.must(m.Link("keiro1", other).SetDelay(80*time.Millisecond, 0))
	}
	m.startAll().routed()
	m.eventually("keiro has measured both links", func() bool {
		var r control.Neighbors
		m.must(m.Show(t.Context(), "keiro1", "neighbors", &r))
		good := 0
		for _, n := range r.Neighbors {
			if n.RTTMillis > 155 && n.RTTMillis < 200 && n.Cost == 96+150 {
				good++
			}
		}
		return good == 2
	})
	m.until("frr1", m.vtysh("frr1", "show babel neighbor"), "rttcost 150")
	m.eventually("babeld has measured its link", func() bool { return strings.Contains(m.babeldDump("babeld1"), "rttcost 150") })
}

func (m *mixed) babeldDump(node string) string {
	files, err := m.Files(node)
	m.must(err)
	conn, err := net.Dial("unix", filepath.Join(files.Dir, "babeld.sock"))
	m.must(err)
	defer conn.Close()
	_, err = conn.Write([]byte("dump\nquit\n"))
	m.must(err)
	m.must(conn.SetDeadline(time.Now().Add(time.Second)))
	dump, _ := io.ReadAll(conn) // What came before the deadline is enough.
	return string(dump)
}

func TestSourceSpecificRoutesAreIgnored(t *testing.T) {
	t.Parallel()
	m := mix(t, "babeld1 keiro1; keiro1 bird1;", nil)
	m.extra["babeld1"] = "redistribute ip fd00:6b:7::/48 src-prefix fd00:99::/48 allow\nredistribute ip fd00:6b:8::/48 allow"
	m.sh("babeld1", "ip route add fd00:6b:7::/48 dev lo proto static; ip route add fd00:6b:8::/48 dev lo proto static")
	m.whole["bird1"] = `router id 10.255.0.3;
ipv6 sadr table specific;
protocol device {}
protocol static { ipv6 sadr; route fd00:6b:9::/48 from fd00:99::/48 unreachable; route fd00:6b:a::/48 from ::/0 unreachable; }
protocol babel { ipv6 sadr { export all; }; interface "eth*" { type wired; hello interval 300 ms; }; }
`
	stop := m.record(false, "keiro1", "babeld1", "bird1")
	m.startAll()
	m.until("keiro1", "ip -6 route", "fd00:6b:8::/48", "fd00:6b:a::/48")
	m.routed("keiro1", "babeld1")
	for _, file := range stop() {
		if tshark(t, file, "babel.subtlv.type == 128") == "" {
			t.Errorf("%s has no source-specific route", file)
		}
	}
	m.until("keiro1", "ip -6 route; keiro show babel", "!fd00:6b:7:", "!fd00:6b:9:")
	if s := m.status("keiro1"); s.DatagramsMalformed != 0 {
		t.Errorf("%+v", s)
	}
}

// record captures what a router sends, or else what it receives. It returns the
// function that ends that and gives the files.
func (m *mixed) record(own bool, node string, neighbours ...string) func() []string {
	ctx, cancel := context.WithCancel(m.t.Context())
	var files []string
	var group errgroup.Group
	for _, other := range neighbours {
		files = append(files, filepath.Join(m.t.TempDir(), other+".pcap"))
		file, err := os.Create(files[len(files)-1])
		m.must(err)
		w, err := capture.NewWriter(file, capture.Pcap, capture.Kinds, 0)
		m.must(err)
		c, err := capture.Open(m.Lab, node, other, "")
		m.must(err)
		group.Go(func() error {
			defer c.Close()
			return errors.Join(c.Run(ctx, func(f capture.Frame) error {
				if (f.From == node) == own {
					return w.Write(f)
				}
				return nil
			}), file.Close())
		})
	}
	m.t.Cleanup(cancel)
	return func() []string {
		cancel()
		m.must(group.Wait())
		return files
	}
}

func tshark(t *testing.T, file, filter string, more ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), testenv.Program(t, "tshark"), append([]string{"-n", "-r", file, "-Y", filter}, more...)...).Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	return string(output)
}

// The two links have every kind of TLV between them: one has IPv4 addresses, and the other none.
func TestKeiroSendsOnlyBabelAndTsharkDecodesAllOfIt(t *testing.T) {
	t.Parallel()
	m := mix(t, "keiro1 babeld1; keiro1 bird1; babeld1 keiro2; bird1 keiro2;", lab.Config{"keys": map[string]any{"id": 1, "secret": secret}})
	m.extra["babeld1"], m.extra["bird1"] = keyed(babeld, "hmac-sha256")+"\ndefault enable-timestamps true", keyed(bird, "hmac-sha256")
	m.set("keiro1", `interfaces=[{name: eth1, cost: auto}, eth2]`)
	stop := m.record(true, "keiro1", "babeld1", "bird1")
	m.startAll().routed()
	m.must(m.Link("babeld1", "keiro2").Down())
	m.routed()
	m.must(m.Link("babeld1", "keiro2").Up())
	m.must(m.Link("bird1", "keiro1").Silence())
	m.routed()
	m.must(m.Restart(t.Context(), "keiro1"))
	m.must(m.Stop(t.Context(), "keiro1"))
	m.until("babeld1", "ip route get 10.255.0.1", "!via")
	var types string
	for _, file := range stop() {
		// What is not UDP is the kernel's, or this test's pings.
		complaint := `(udp && !icmp && !icmpv6 && !babel) || (babel && !icmpv6 && (_ws.malformed || _ws.expert.severity >= warning || ipv6.hlim != 1))`
		if found := tshark(t, file, complaint, "-V"); found != "" {
			t.Errorf("%s:\n%.3000s", file, found)
		}
		types += tshark(t, file, "babel", "-T", "fields", "-e", "babel.message.type")
	}
	seen := strings.FieldsFunc(types, func(r rune) bool { return r == ',' || r == '\n' })
	for kind := range strings.FieldsSeq("2 4 5 6 7 8 9 10 16 17 18 19") {
		if !slices.Contains(seen, kind) {
			t.Errorf("no TLV of type %s was captured", kind)
		}
	}
}
