package forward

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/vishvananda/netns"

	"keiro/internal/testenv"
	"keiro/proto"
)

// space is a network namespace with no name, which ends with the test process.
type space struct {
	t      testing.TB
	handle netns.NsHandle
}

func newSpace(t testing.TB) *space {
	t.Helper()
	testenv.Root(t)
	testenv.Program(t, "ip")
	s := &space{t: t}
	onOwnThread(t, func() (err error) {
		s.handle, err = netns.New()
		return err
	})
	t.Cleanup(func() { s.handle.Close() })
	s.sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1", "ipv4/icmp_ratemask=0", "ipv6/icmp/ratelimit=0",
		"ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0", "ipv6/conf/default/addr_gen_mode=1")
	return s
}

// onOwnThread runs f on a thread that then returns to its namespace.
func onOwnThread(t testing.TB, f func() error) {
	t.Helper()
	runtime.LockOSThread()
	home, err := netns.Get()
	must(t, err)
	defer home.Close()
	defer func() {
		must(t, netns.Set(home))
		runtime.UnlockOSThread()
	}()
	must(t, f())
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *space) do(f func() error) {
	s.t.Helper()
	onOwnThread(s.t, func() error {
		if err := netns.Set(s.handle); err != nil {
			return err
		}
		return f()
	})
}

func (s *space) sysctl(settings ...string) {
	s.t.Helper()
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		s.do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) })
	}
}

// try runs a command line, and returns its output however it ends.
func (s *space) try(input, line string) (output string, err error) {
	s.t.Helper()
	words := strings.Fields(line)
	cmd := exec.Command(testenv.Program(s.t, words[0]), words[1:]...)
	cmd.Stdin = strings.NewReader(input)
	s.do(func() error {
		var raw []byte
		raw, err = cmd.CombinedOutput()
		output = string(raw)
		return nil
	})
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", line, err, input, output)
	}
	return output, err
}

func (s *space) run(format string, args ...any) string {
	s.t.Helper()
	output, err := s.try("", fmt.Sprintf(format, args...))
	must(s.t, err)
	return output
}

// ip runs commands of "ip", which semicolons part.
func (s *space) ip(format string, args ...any) {
	s.t.Helper()
	_, err := s.try(strings.ReplaceAll(fmt.Sprintf(format, args...), ";", "\n")+"\n", "ip -batch -")
	must(s.t, err)
}

// Every node has these two interfaces and ports, with the same addresses on
// each link.
const (
	west, east           proto.Port = 1, 2
	westIndex, eastIndex            = 11, 12
	testProtocol                    = 200
)

var westAddr, eastAddr = netip.MustParseAddr("fe80::1"), netip.MustParseAddr("fe80::2")

func join(a, b *space, mtu int) {
	a.t.Helper()
	a.ip("link add east index %d mtu %d type veth peer name west index %d mtu %[2]d netns /proc/%[4]d/fd/%[5]d;"+
		"addr add %[6]s/64 dev east nodad; link set east up", eastIndex, mtu, westIndex, os.Getpid(), b.handle, eastAddr)
	b.ip("addr add %s/64 dev west nodad; link set west up", westAddr)
}

func westPort(mtu int) Port {
	return Port{Number: west, Interface: westIndex, Local: westAddr, Remote: eastAddr, MTU: mtu}
}

func eastPort(mtu int) Port {
	return Port{Number: east, Interface: eastIndex, Local: eastAddr, Remote: westAddr, MTU: mtu}
}

// countdown is a switch whose label is a port and a number of links to go.
// Further bytes are ballast, in which it turns a "!" into a ".".
type countdown struct {
	override *proto.Verdict
	listed   [][]byte
	pinned   bool
}

func (c *countdown) Switch(in proto.Port, label []byte) proto.Verdict {
	switch {
	case c.override != nil:
		return *c.override
	case len(label) < 2:
		return proto.Verdict{Reason: "short_label"}
	case in == proto.Port(label[0]):
		return proto.Verdict{Reason: "wrong_link"}
	case label[1] == 0:
		return proto.Verdict{Action: proto.Deliver}
	}
	label[1]--
	if i := bytes.IndexByte(label[2:], '!'); i >= 0 {
		label[2+i] = '.'
	}
	return proto.Verdict{Action: proto.Forward, Port: proto.Port(label[0]), Pinned: c.pinned}
}

func (c *countdown) Labels(yield func(proto.Port, []byte) bool) {
	for _, label := range c.listed {
		if !yield(west, label) {
			return
		}
	}
}

func labelOf(port proto.Port, links, length int) []byte {
	return append([]byte{byte(port), byte(links)}, strings.Repeat("x", length-2)...)
}

type node struct {
	*space
	*Forwarder
	mode     Mode
	rules    countdown
	rulesMu  sync.Mutex
	describe func()
}

// start opens a forwarder, as a new process would.
func (n *node) start(learned []byte) {
	n.t.Helper()
	n.do(func() (err error) {
		log := slog.New(slog.NewTextHandler(n.t.Output(), nil))
		n.Forwarder, err = Open(Options{Mode: n.mode, Lock: &n.rulesMu, Log: log, Learned: learned})
		if err != nil && (strings.Contains(err.Error(), "eBPF is not permitted") || strings.Contains(err.Error(), "cannot be opened")) {
			testenv.Lacking(n.t, "%v", err)
		}
		return err
	})
	n.SetSwitches(map[uint8]proto.Switch{testProtocol: &n.rules})
	// On a cold start the neighbours come later than the forwarder.
	if learned == nil {
		n.Start()
		n.Sync()
		n.describe()
	} else {
		n.describe()
		n.Start()
	}
	n.Sync()
}

func newNode(s *space, mode Mode, describe func(n *node)) *node {
	s.t.Helper()
	n := &node{space: s, mode: mode}
	n.describe = func() { describe(n) }
	n.start(nil)
	s.t.Cleanup(func() {
		if n.Forwarder != nil {
			must(s.t, n.Close())
		}
	})
	return n
}

func (n *node) change(f func(rules *countdown)) {
	n.rulesMu.Lock()
	f(&n.rules)
	n.rulesMu.Unlock()
	n.Changed()
	n.Sync()
}

// chain is a host, a row of nodes and another host. Only the two end nodes have
// any IP route. Node i has the addresses 10.255.0.i and fd00:ff::i, from 1.
type chain struct {
	client, server *space
	nodes          []*node
}

type chainOptions struct {
	modes []Mode
	// middleMTU is that of the link after the second node.
	middleMTU   int
	labelLength int
}

var servers = []string{"10.2.0.2", "fd00:2::2"}

// The mix has each forwarder before and after each, at an end and in transit.
var layouts = map[string][]Mode{
	"userspace":  {Userspace, Userspace, Userspace, Userspace},
	"ebpf":       {EBPF, EBPF, EBPF, EBPF},
	"mixed":      {EBPF, Userspace, EBPF, Userspace},
	"ebpf-in-go": {Userspace, EBPF, Userspace, EBPF},
}

func eachLayout(t *testing.T, test func(t *testing.T, modes []Mode)) {
	for name, modes := range layouts {
		t.Run(name, func(t *testing.T) { test(t, modes) })
	}
}

func newChain(t testing.TB, o chainOptions) *chain {
	t.Helper()
	count := len(o.modes)
	spaces, mtus := make([]*space, count+2), make([]int, count+1)
	spaces[0] = newSpace(t)
	for i := range mtus {
		spaces[i+1], mtus[i] = newSpace(t), ethernetMTU
		if i == 2 && o.middleMTU != 0 {
			mtus[i] = o.middleMTU
		}
		join(spaces[i], spaces[i+1], mtus[i])
	}
	c := &chain{client: spaces[0], server: spaces[count+1]}
	for i := 1; i <= count; i++ {
		spaces[i].ip("link set lo up; addr add 10.255.0.%d/32 dev lo; addr add fd00:ff::%[1]d/128 dev lo", i)
		c.nodes = append(c.nodes, newNode(spaces[i], o.modes[i-1], func(n *node) {
			n.SetAddresses([]netip.Addr{netip.MustParseAddr(fmt.Sprint("10.255.0.", i)), netip.MustParseAddr(fmt.Sprint("fd00:ff::", i))})
			if i > 1 {
				n.SetPort(westPort(mtus[i-1]))
			} else {
				n.steerAll(labelOf(east, count-1, max(2, o.labelLength)), "10.2.0.0/24", "fd00:2::/64")
			}
			if i < count {
				n.SetPort(eastPort(mtus[i]))
			} else {
				n.steerAll(labelOf(west, count-1, max(2, o.labelLength)), "10.0.0.0/8", "fd00::/16")
			}
		}))
	}
	const host = "link set lo up; addr add 10.%d.0.2/24 dev %s; addr add fd00:%[1]d::2/64 dev %[2]s nodad;" +
		"route add default via 10.%[1]d.0.1; route add default via fd00:%[1]d::1"
	const edge = "addr add 10.%d.0.1/24 dev %s; addr add fd00:%[1]d::1/64 dev %[2]s nodad;" +
		"route add 10.0.0.0/8 dev keiro0; route add fd00::/16 dev keiro0"
	c.client.ip(host, 1, "east")
	c.server.ip(host, 2, "west")
	spaces[1].ip(edge, 1, "west")
	spaces[count].ip(edge, 2, "east")
	// The first packets teach each node the labels.
	for _, server := range servers {
		testenv.Eventually(t, "the server answers", func() error {
			_, err := c.client.try("", "ping -n -c1 -W1 "+server)
			return err
		})
	}
	for _, n := range c.nodes {
		n.Sync()
	}
	return c
}

func (n *node) steerAll(label []byte, prefixes ...string) {
	for _, prefix := range prefixes {
		n.Steer(netip.MustParsePrefix(prefix), testProtocol, label)
	}
}
