package daemon

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv6"

	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/wire"
	"keiro/labs/internal/lab"
	"keiro/proto"
)

// impostor stands in for a stopped node's daemon, and sends what a test tells it to.
type impostor struct {
	sync.Mutex
	*link.Layer
	conn  *ipv6.PacketConn
	index int
	port  proto.Port
}

func (n network) impostor(node string, hopLimit int) *impostor {
	n.must(n.Stop(n.t.Context(), node))
	m := &impostor{}
	m.Layer = link.New(m, link.Config{ID: 666, Name: "impostor\x1b[2J", Interval: time.Second, Misses: 100, MaxNeighbors: 1, MaxQueue: 1 << 24}, [32]byte{1})
	n.must(n.Do(node, func() error {
		iface, err := netlink.LinkByName("eth1")
		if err != nil {
			return err
		}
		conn, err := net.ListenUDP("udp6", &net.UDPAddr{Port: link.UDPPort})
		m.conn, m.index = ipv6.NewPacketConn(conn), iface.Attrs().Index
		return err
	}))
	n.must(m.conn.SetHopLimit(hopLimit))
	n.must(m.conn.SetMulticastHopLimit(hopLimit))
	m.SetInterfaces(0, []link.Interface{{Index: m.index, Name: "eth1", Cost: 1}}, nil)
	var running sync.WaitGroup
	running.Go(func() {
		buf := make([]byte, 2048)
		for start := time.Now(); n.t.Context().Err() == nil; {
			_ = m.conn.SetReadDeadline(time.Now().Add(10 * time.Millisecond))
			size, _, from, err := m.conn.ReadFrom(buf)
			m.Lock()
			if err == nil {
				m.Receive(time.Since(start), m.index, from.(*net.UDPAddr).AddrPort().Addr().WithZone(""), buf[:size])
			}
			m.Flush(time.Since(start))
			m.Unlock()
		}
		m.conn.Close()
	})
	n.t.Cleanup(running.Wait)
	return m
}

func (m *impostor) Transmit(_ *link.Interface, to netip.Addr, data []byte, _ bool) {
	_, _ = m.conn.WriteTo(data, &ipv6.ControlMessage{IfIndex: m.index}, &net.UDPAddr{IP: to.AsSlice(), Port: link.UDPPort})
}

// Up claims to run every protocol.
func (m *impostor) Up(a link.Adjacency) {
	m.port = a.Port
	m.Send(a.Port, 0, []byte{1, 1, 2, 3, 4, 5})
}
func (m *impostor) Down(link.Adjacency, string)            {}
func (m *impostor) Relay(proto.Port, []byte)               {}
func (m *impostor) Delay(proto.Port, time.Duration)        {}
func (m *impostor) Reroute(proto.Port, link.Route, string) {}
func (m *impostor) Cost(proto.Port, uint32)                {}
func (m *impostor) Deliver(proto.Port, uint8, []byte)      {}
func (m *impostor) Refused(link.Adjacency, string)         {}

func (m *impostor) say(protocol uint8, message []byte) {
	m.Lock()
	defer m.Unlock()
	m.Send(m.port, protocol, message)
}

// offer sends an spt CHANGE.
func (m *impostor) offer(prefixes ...netip.Prefix) {
	var list wire.Writer
	for _, p := range prefixes {
		list.Prefix(p)
	}
	record, message := wire.Writer{0}, wire.Writer{2}
	record.String("12345678\x01xabcdefgh")
	record.Uint(0)
	record.Bytes(list)
	message.Bytes(record)
	m.say(1, message)
}

func TestOffLinkSendersAreIgnored(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.impostor("b", 254)
	n.waitStatus("a", "has ignored it", func(s control.Status) bool { return s.DatagramsOffLink > 2 })
	n.until("a", "keiro show neighbors", "!impostor")
}

func TestAMisbehavingNeighbourMeetsTheLimits(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; a c;", lab.Config{"limits": map[string]any{"prefixes": 100}}, "spt", "circuit", "compact", "zone", "demand")
	m := n.impostor("b", 255)
	n.until("a", "keiro show neighbors", "impostor?[2J", "!none in common")

	m.offer(netip.MustParsePrefix("10.1.2.3/31"), netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("10.4.0.0/16"))
	n.until("c", ownRoutes, "10.4.0.0/16", "!10.1.2.", "!default", "!192.0.2.")
	var many []netip.Prefix
	for i := range 10000 {
		many = append(many, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 5, byte(i >> 8), byte(i)}), 32))
	}
	m.offer(many...)
	n.until("a", "keiro show events", "it has host bits set", "its limit of 100 prefixes")

	random := rand.NewChaCha8([32]byte{})
	for i := range 3000 {
		noise := make([]byte, 2+i%60)
		_, _ = random.Read(noise)
		noise[0] %= 24
		m.say(uint8(1+i%6), noise)
		m.Transmit(nil, link.Group, append([]byte("k\x01"), noise...), false)
	}
	n.waitStatus("a", "has read it all", func(s control.Status) bool { return s.MessagesReceived["circuit"] >= 500 && s.DatagramsMalformed > 0 })
	_, err := n.Ping(t.Context(), "a", "c", lab.IPv4)
	n.must(err)
	if s := n.status("a"); s.Routes["spt"] > 100 || strings.Contains(n.log("a"), "\x1b") {
		t.Errorf("a has %v routes", s.Routes)
	}

	n.set("a", "limits={neighbors: 1}")
	n.must(n.Stop(t.Context(), "c"))
	n.must(n.Start(t.Context(), "c"))
	n.until("a", "keiro show neighbors", "its limit of 1 neighbours")
}

func TestKeysRollOverAndAWrongOneIsNamed(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", lab.Config{"keys": key})
	n.losesNothing("a", "b", func() {
		for _, keys := range []string{"[{id: 1, secret: correct horse}, {id: 2, secret: battery}]", "[{id: 2, secret: battery}]"} {
			n.set("a", "keys="+keys)
			n.set("b", "keys="+keys)
		}
	})
	n.wantNoNeighbourLost("a", "b")

	n.must(n.Stop(t.Context(), "b"))
	n.set("b", "keys=[{id: 2, secret: staple}]")
	n.must(n.Start(t.Context(), "b"))
	n.until("a", "keiro show neighbors", "b on eth1 is down: wrong key: its secret for key 2 differs")
	const everything = `for topic in neighbors routes status events spt; do keiro show $topic; keiro show $topic --json; done; keiro check --json "$KEIRO_STATE_DIR/../keiro.yaml"; cat "$KEIRO_STATE_DIR"/../*.log`
	n.until("a", everything, "!horse", "!battery", `!no "keys"`)
	n.until("b", everything, "!horse", "!battery", "!staple")
}

func TestTheSocketIsPrivateAndNoKeysIsWarnedOfOnce(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.must(n.Reload(t.Context(), "a"))
	files, err := n.Files("a")
	n.must(err)
	info, err := os.Stat(files.Socket)
	n.must(err)
	if warnings := strings.Count(n.log("a"), `no "keys"`); info.Mode().Perm() != 0o600 || warnings != 1 {
		t.Fatalf("the mode is %v, and there were %d warnings", info.Mode(), warnings)
	}
}
