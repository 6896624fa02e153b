package forward

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

const patience = 45 * time.Second

// transfer sends size random bytes over TCP, and compares the hashes.
func transfer(t testing.TB, from, to *space, address string, size int64) {
	t.Helper()
	var listener net.Listener
	var sender net.Conn
	to.do(func() (err error) { listener, err = net.Listen("tcp", net.JoinHostPort(address, "0")); return err })
	defer listener.Close()
	from.do(func() (err error) {
		sender, err = net.DialTimeout("tcp", listener.Addr().String(), patience)
		return err
	})
	defer sender.Close()
	receiver, err := listener.Accept()
	must(t, err)
	defer receiver.Close()
	must(t, receiver.SetDeadline(time.Now().Add(2*patience)))

	sent, received, done := sha256.New(), sha256.New(), make(chan error, 1)
	go func() {
		_, err := io.CopyBuffer(io.MultiWriter(sender, sent), io.LimitReader(rand.NewChaCha8([32]byte{}), size), make([]byte, 1<<18))
		sender.Close()
		done <- err
	}()
	n, err := io.Copy(received, receiver)
	must(t, err)
	must(t, <-done)
	if n != size || !slices.Equal(sent.Sum(nil), received.Sum(nil)) {
		t.Fatalf("%d of %d bytes reached %s, or their hash differs", n, size, address)
	}
}

// wantClean fails if any packet was damaged. TCP would hide that by resending.
func (c *chain) wantClean(t *testing.T) {
	t.Helper()
	spaces := []*space{c.client, c.server}
	for i, n := range c.nodes {
		spaces = append(spaces, n.space)
		if drops := n.Status().Drops; drops[reasonMalformed]+drops[reasonKernelRefused]+drops[reasonSendFailed] > 0 {
			t.Errorf("node %d dropped %v", i+1, drops)
		}
	}
	damage := regexp.MustCompile(`\w*(CsumErrors|InHdrErrors|TruncatedPkts) +\d+`)
	for _, s := range spaces {
		if found := damage.FindString(s.run("nstat -as")); found != "" {
			t.Errorf("a kernel counted %s", found)
		}
	}
}

func (c *chain) setOffloads(features string) {
	c.client.run("ethtool -K east %s", features)
	c.server.run("ethtool -K west %s", features)
	for _, n := range c.nodes {
		n.run("ethtool -K east %s", features)
		n.run("ethtool -K west %s", features)
	}
}

func TestTransferWithOffloadsOnAndOff(t *testing.T) {
	eachLayout(t, func(t *testing.T, modes []Mode) {
		c := newChain(t, chainOptions{modes: modes, labelLength: 5})
		for _, step := range []struct {
			features string
			size     int64
		}{
			{"tso on", 64 << 20},
			{"tso off tx-udp-segmentation off tx-udp_tnl-segmentation off gro on", 4 << 20},
			{"tx off rx off sg off gso off gro off", 64 << 20},
		} {
			c.setOffloads(step.features)
			if slices.Equal(modes, layouts["ebpf-in-go"]) {
				step.size = 4 << 20 // One mix at full length is enough.
			}
			transfer(t, c.client, c.server, servers[0], step.size)
			transfer(t, c.server, c.client, "fd00:1::2", 4<<20)
			c.wantClean(t)
		}
	})
}

// One link that finishes checksums, between two that leave them open.
func TestOffloadsThatDifferByLink(t *testing.T) {
	c := newChain(t, chainOptions{modes: []Mode{Userspace, EBPF, Userspace, EBPF}})
	c.nodes[1].run("ethtool -K east tx off")
	c.nodes[3].run("ethtool -K east tx off")
	for _, server := range servers {
		transfer(t, c.client, c.server, server, 1<<20)
		transfer(t, c.nodes[0].space, c.server, server, 1<<20)
	}
	c.wantClean(t)
	if c.nodes[1].Status().EBPF.Switched == 0 {
		t.Error("eBPF switched nothing")
	}
}

func TestEBPFCarriesTheBulk(t *testing.T) {
	for _, length := range []int{2, 26, 27, proto.MaxKernelLabel, proto.MaxKernelLabel + 1, proto.MaxLabel} {
		t.Run(fmt.Sprint(length), func(t *testing.T) {
			c := newChain(t, chainOptions{modes: []Mode{EBPF, EBPF, EBPF}, labelLength: length})
			before := c.inGo()
			for _, server := range servers {
				transfer(t, c.nodes[0].space, c.server, server, 1<<20)
			}
			c.wantClean(t)
			// The server learns the path's MTU from the SYN, and sends only ACKs.
			if slow := c.inGo() - before; (slow > 0) != (length > proto.MaxKernelLabel) {
				t.Errorf("Go forwarded %d packets", slow)
			}
		})
	}
}

func (c *chain) inGo() (packets uint64) {
	for _, n := range c.nodes {
		s := n.Status().Userspace
		packets += s.Pushed + s.Switched + s.Popped
	}
	return packets
}

func TestTracerouteShowsEveryHop(t *testing.T) {
	eachLayout(t, func(t *testing.T, modes []Mode) {
		c := newChain(t, chainOptions{modes: modes})
		// The last node answers by label, from an address of the kernel's choice.
		for server, want := range map[string]string{
			"10.2.0.2":  `^10.1.0.1 10.255.0.2 10.255.0.3 (10.255.0.4|10.2.0.1) 10.2.0.2$`,
			"fd00:2::2": `^fd00:1::1 fd00:ff::2 fd00:ff::3 (fd00:ff::4|fd00:2::1) fd00:2::2$`,
		} {
			for _, method := range []string{"", "-I", "-T"} {
				// Each hop gets three probes, as a busy machine may drop one. All that answer must agree.
				output := c.client.run("traceroute -n -q3 -N1 -w5 -m6 %s %s", method, server)
				var hops []string
				for _, line := range strings.Split(strings.TrimSpace(output), "\n")[1:] {
					hops = append(hops, slices.DeleteFunc(strings.Fields(line), func(field string) bool { return net.ParseIP(field) == nil })...)
				}
				if !regexp.MustCompile(want).MatchString(strings.Join(hops, " ")) {
					t.Errorf("traceroute %s:\n%s", method, output)
				}
			}
			// Four routers lie between the hosts.
			if output := c.client.run("ping -n -c1 -W20 %s", server); !strings.Contains(output, "ttl=60") {
				t.Errorf("want ttl=60:\n%s", output)
			}
		}
	})
}

func TestSmallerLinkInTheMiddle(t *testing.T) {
	eachLayout(t, func(t *testing.T, modes []Mode) {
		c := newChain(t, chainOptions{modes: modes, middleMTU: 1400})
		for server, headers := range map[string]int{servers[0]: 28, servers[1]: 48} {
			// Each link in turn names its size: its MTU less 56 bytes.
			for _, step := range [][2]int{{1500, 1444}, {1444, 1344}} {
				output, _ := c.client.try("", fmt.Sprintf("ping -n -c1 -W20 -Mdo -s%d %s", step[0]-headers, server))
				if !regexp.MustCompile(fmt.Sprintf(`mtu ?= ?%d\b`, step[1])).MatchString(output) {
					t.Errorf("%d bytes: want MTU %d:\n%s", step[0], step[1], output)
				}
			}
			c.client.run("ping -n -c1 -W20 -Mdo -s%d %s", 1344-headers, server)
			// These senders have yet to find out, and send bursts.
			transfer(t, c.nodes[0].space, c.server, server, 1<<20)
		}
		transfer(t, c.server, c.client, "10.1.0.2", 1<<20)
		transfer(t, c.server, c.client, "fd00:1::2", 1<<20)
		c.wantClean(t)
	})
}

func TestPacketsThatCannotShrinkAreCarried(t *testing.T) {
	eachLayout(t, func(t *testing.T, modes []Mode) {
		c := newChain(t, chainOptions{modes: modes, middleMTU: 1280})
		c.client.run("ping -n -c1 -W20 -Mdont -s4000 %s", servers[0])
		c.client.run("ping -n -c1 -W20 -Mdo -s%d %s", 1280-48, servers[1])
		if output, _ := c.client.try("", "ping -n -c1 -W20 -Mdo -s1233 "+servers[1]); !strings.Contains(output, "mtu=1280") {
			t.Errorf("want MTU 1280:\n%s", output)
		}
		transfer(t, c.client, c.server, servers[1], 1<<20)
	})
}

func listenUDP(s *space, address string) (conn *net.UDPConn) {
	s.t.Helper()
	s.do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(address)})
		return err
	})
	s.t.Cleanup(func() { conn.Close() })
	must(s.t, conn.SetDeadline(time.Now().Add(patience)))
	setOption(s.t, conn, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20)
	return conn
}

func dialUDP(s *space, to *net.UDPConn) (conn *net.UDPConn) {
	s.t.Helper()
	s.do(func() (err error) { conn, err = net.DialUDP("udp", nil, to.LocalAddr().(*net.UDPAddr)); return err })
	s.t.Cleanup(func() { conn.Close() })
	return conn
}

func setOption(t testing.TB, conn *net.UDPConn, level, option, value int) {
	t.Helper()
	raw, err := conn.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, value) }))
	must(t, err)
}

func TestClassSurvivesAndUDPBurstsAreSplit(t *testing.T) {
	eachLayout(t, func(t *testing.T, modes []Mode) {
		c := newChain(t, chainOptions{modes: modes})
		for server, o := range map[string][3]int{
			servers[0]: {unix.IPPROTO_IP, unix.IP_TOS, unix.IP_RECVTOS},
			servers[1]: {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, unix.IPV6_RECVTCLASS},
		} {
			receiver := listenUDP(c.server, server)
			sender := dialUDP(c.client, receiver)
			setOption(t, receiver, o[0], o[2], 1)
			setOption(t, sender, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 1000)
			for class, datagrams := range map[int]int{0xb8: 1, 0x29: 1, 0x02: 5, 0xff: 1} {
				setOption(t, sender, o[0], o[1], class)
				_, err := sender.Write(make([]byte, 1000*datagrams))
				must(t, err)
				for range datagrams {
					control := make([]byte, 64)
					n, _, _, _, err := receiver.ReadMsgUDP(make([]byte, 9000), control)
					must(t, err)
					if got := int(control[unix.CmsgLen(0)]); got != class || n != 1000 {
						t.Errorf("%s got %d bytes of class %#x, want 1000 of %#x", server, n, got, class)
					}
				}
			}
		}
	})
}
