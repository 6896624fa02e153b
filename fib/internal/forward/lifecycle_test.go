package forward

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
)

func TestRestartLosesNoPacket(t *testing.T) {
	c := newChain(t, chainOptions{modes: []Mode{EBPF, EBPF, EBPF}})
	for _, server := range servers {
		receiver := listenUDP(c.server, server)
		sender := dialUDP(c.client, receiver)
		// Each packet follows the arrival of the last, so one loss ends the stream.
		stop, result := make(chan struct{}), make(chan error, 1)
		tick := make(chan struct{})
		go func() {
			defer close(tick)
			for {
				_, err := sender.Write([]byte("x"))
				if err == nil {
					_, err = receiver.Read(make([]byte, 1))
				}
				if err != nil {
					result <- err
					return
				}
				select {
				case <-stop:
					result <- nil
					return
				case tick <- struct{}{}:
				case <-time.After(100 * time.Microsecond):
				}
			}
		}()
		flow := func() {
			for range 20 {
				<-tick
			}
		}
		for _, n := range c.nodes {
			flow()
			learned := n.Detach()
			flow()
			n.start(learned)
			flow()
			if s := n.Status(); s.Userspace != (Traffic{}) || s.EBPF == (Traffic{}) {
				t.Errorf("the new program did not take over:\n%s", s.Text())
			}
		}
		close(stop)
		must(t, <-result)
	}
}

func (s *space) traces() (found []string) {
	for _, command := range []string{"ip link", "tc qdisc", "tc filter show dev west ingress", "tc filter show dev east ingress"} {
		for line := range strings.Lines(s.run("%s", command)) {
			if strings.Contains(line, "keiro") || strings.Contains(line, "clsact") {
				found = append(found, line)
			}
		}
	}
	return found
}

// promoted counts the programs on tcx.
func (s *space) promoted(index int) (count int) {
	s.do(func() error {
		list, err := link.QueryPrograms(link.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress})
		if err != nil {
			s.t.Skipf("needs Linux 6.6: %v", err)
		}
		count = len(list.Programs)
		return nil
	})
	return count
}

func TestBusyProgramIsPromotedAndLeavesWithItsFilter(t *testing.T) {
	r := newRig(t, EBPF)
	promote := func(want int) {
		busy := labelledHello(labelOf(east, 1, 2))
		testenv.Eventually(t, "the program is on tcx", func() error {
			for range 2 * busyPackets {
				r.west.send(busy)
			}
			if got := r.promoted(westIndex); got != want {
				return fmt.Errorf("%d programs are", got)
			}
			return nil
		})
	}
	if r.promoted(westIndex) != 0 {
		t.Error("an idle program is promoted")
	}
	promote(1)
	r.start(r.Detach())
	if r.promoted(westIndex) != 0 {
		t.Error("the old program is still there")
	}

	other, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, -1), asm.Return()}})
	must(t, err)
	defer other.Close()
	options := link.RawAttachProgramOptions{Target: westIndex, Program: other, Attach: ebpf.AttachTCXIngress}
	r.do(func() error { return link.RawAttachProgram(options) })
	promote(2)
	r.Detach()
	r.Forwarder = nil
	r.do(Flush)
	r.do(func() error { return link.RawDetachProgram(link.RawDetachProgramOptions(options)) })
	if r.promoted(westIndex) != 0 {
		t.Error("flush left the program")
	}
}

// A node that gets its first forwarder under traffic must add no qdisc.
func TestLiveLinksTakeTheProgramWithNoQdisc(t *testing.T) {
	r := newRig(t, Userspace)
	r.promoted(westIndex)
	r.Detach()
	r.mode = EBPF
	for range 2 {
		r.start([]byte{})
		r.teach(labelOf(east, 1, 2))
		r.teach(labelOf(east, 1, 2))
		another := westPort(ethernetMTU)
		another.Number, another.Remote = 9, netip.MustParseAddr("fe80::9")
		r.SetPort(another)
		r.Sync()
		if s := r.Status(); s.EBPF.Switched != 1 || r.promoted(westIndex) != 1 || strings.Contains(r.run("tc qdisc show dev west"), "clsact") {
			t.Errorf("want one program on tcx alone: %q\n%s", r.traces(), s.Text())
		}
		r.Detach()
	}
	r.Forwarder = nil
	r.do(Flush)
	if left := r.traces(); len(left) > 0 || r.promoted(westIndex) != 0 {
		t.Errorf("flush left the program, or %q", left)
	}
}

func TestStopAndFlushLeaveNothing(t *testing.T) {
	for name, end := range map[string]func(r *rig){
		"stop":  func(r *rig) { must(t, r.Close()) },
		"flush": func(r *rig) { r.Detach(); r.do(Flush); r.do(Flush) },
		"restart without eBPF, then stop": func(r *rig) {
			r.Detach()
			r.mode = Userspace
			r.start(nil)
			if filters := r.run("tc filter show dev keiro0 egress"); filters != "" {
				t.Errorf("the old program still pushes: %s", filters)
			}
			must(t, r.Close())
		},
	} {
		r := newRig(t, EBPF)
		r.run("tc filter add dev east egress u32 match u32 0 0")
		end(r)
		r.Forwarder = nil
		// Only the qdisc that another program uses stays.
		if left := r.traces(); len(left) != 1 || !strings.Contains(left[0], "clsact ffff: dev east") {
			t.Errorf("%s left %q", name, left)
		}
	}
}

func TestDeletedDeviceIsReported(t *testing.T) {
	r := newRig(t, EBPF)
	r.ip("link del keiro0")
	select {
	case err := <-r.Failed():
		t.Log(err)
	case <-time.After(patience):
		t.Fatal("no failure was reported")
	}
	must(t, r.Close())
	r.start(nil)
	r.teach(labelOf(east, 0, 2))
}

// without runs f on a thread that lacks some capabilities, and then ends.
func without(s *space, capabilities []int, f func()) {
	var done sync.WaitGroup
	var err error
	done.Go(func() {
		runtime.LockOSThread()
		header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
		if err = errors.Join(netns.Set(s.handle), unix.Capget(&header, &sets[0])); err != nil {
			return
		}
		for _, c := range capabilities {
			sets[c/32].Effective &^= 1 << (c % 32)
		}
		if err = unix.Capset(&header, &sets[0]); err == nil {
			f()
		}
	})
	done.Wait()
	must(s.t, err)
}

func openWithout(s *space, mode Mode, capabilities ...int) (f *Forwarder, err error) {
	without(s, capabilities, func() {
		f, err = Open(Options{Mode: mode, Lock: new(sync.Mutex), Log: slog.New(slog.DiscardHandler)})
	})
	return f, err
}

func TestProbeAgreesWithAForwarderAndChangesNothing(t *testing.T) {
	s := newSpace(t)
	var probed []Lack
	s.do(func() error { probed = Probe(); return nil })
	if left := s.run("ip link") + s.run("tc qdisc"); strings.Contains(left, "keiro") || strings.Contains(left, "clsact") {
		t.Errorf("the probe left\n%s", left)
	}
	f, err := openWithout(s, EBPF)
	must(t, err)
	defer f.Close()
	if missing := f.Status().Missing; !slices.Equal(missing, probed) {
		t.Errorf("the probe found %v, and the forwarder %v", probed, missing)
	}
}

func TestAutoFallsBackAndSaysWhy(t *testing.T) {
	s := newSpace(t)
	if _, err := openWithout(s, EBPF, unix.CAP_SYS_ADMIN, unix.CAP_BPF); err == nil || !strings.Contains(err.Error(), "CAP_BPF") {
		t.Fatalf("dataplane ebpf without the privilege gave %v", err)
	}
	if links := s.run("ip link"); strings.Contains(links, Interface) {
		t.Errorf("the failure left a device:\n%s", links)
	}
	for want, lacking := range map[Mode][]int{Userspace: {unix.CAP_SYS_ADMIN, unix.CAP_BPF}, EBPF: {unix.CAP_SYS_ADMIN}} {
		f, err := openWithout(s, Auto, lacking...)
		must(t, err)
		if status := f.Status(); status.Forwarder != want || strings.Contains(status.Fallback, "CAP_BPF") != (want == Userspace) {
			t.Errorf("want %s:\n%s", want, status.Text())
		}
		if named := slices.ContainsFunc(f.Status().Missing, func(l Lack) bool { return l.Feature == "ebpf" }); named != (want == Userspace) {
			t.Errorf("with %s, missing are %v", want, f.Status().Missing)
		}
		if _, err := openWithout(s, Auto); err == nil || !strings.Contains(err.Error(), "another keiro") {
			t.Errorf("a second forwarder gave %v", err)
		}
		must(t, f.Close())
	}
}

// joinByTUN links two namespaces as a VPN does, with no link header.
func joinByTUN(a, b *space) {
	var files [2]*os.File
	for i, s := range []*space{a, b} {
		name, index, addr := "east", eastIndex, eastAddr
		if i == 1 {
			name, index, addr = "west", westIndex, westAddr
		}
		s.do(func() error {
			fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
			if err != nil {
				testenv.Lacking(s.t, "needs /dev/net/tun: %v", err)
			}
			request, _ := unix.NewIfreq(name)
			request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
			err = errors.Join(unix.IoctlSetPointerInt(fd, unix.TUNSETIFINDEX, index), unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
			files[i] = os.NewFile(uintptr(fd), name)
			return err
		})
		s.t.Cleanup(func() { files[i].Close() })
		s.ip("addr add %s/64 dev %s nodad; link set %[2]s up", addr, name)
	}
	for i := range files {
		// The copy ends when a file is closed. Hiding the files' other methods
		// keeps it to one packet for each read and write.
		go io.Copy(struct{ io.Writer }{files[i]}, struct{ io.Reader }{files[1-i]}) //nolint:errcheck
	}
}

func TestLinksWithNoHeader(t *testing.T) {
	spaces := []*space{newSpace(t), newSpace(t), newSpace(t)}
	joinByTUN(spaces[0], spaces[1])
	joinByTUN(spaces[1], spaces[2])
	var nodes []*node
	for i, s := range spaces {
		nodes = append(nodes, newNode(s, EBPF, func(n *node) {
			if i > 0 {
				n.SetPort(westPort(ethernetMTU))
			}
			if i < 2 {
				n.SetPort(eastPort(ethernetMTU))
			}
			n.Steer(netip.MustParsePrefix("10.0.0.0/32"), testProtocol, labelOf(west, 2, 2))
			n.Steer(netip.MustParsePrefix("10.0.0.2/32"), testProtocol, labelOf(east, 2, 2))
		}))
		s.ip("link set lo up; addr add %s/32 dev lo; route add 10.0.0.0/8 dev keiro0", fmt.Sprint("10.0.0.", i))
	}
	testenv.Eventually(t, "the far end answers", func() error {
		_, err := spaces[0].try("", "ping -n -c1 -W1 10.0.0.2")
		return err
	})
	for _, n := range nodes {
		n.Sync()
	}
	transfer(t, spaces[0], spaces[2], "10.0.0.2", 1<<20)
	if transit, end := nodes[1].Status(), nodes[2].Status(); transit.EBPF.Switched < 700 || end.EBPF.Popped < 700 {
		t.Errorf("%s\n%s", transit.Text(), end.Text())
	}
}
