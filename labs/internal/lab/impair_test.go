package lab_test

import (
	"errors"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// sendFrames sends from a packet socket, which reports any drop that the device
// admits to, and returns how many frames another node's interface received.
func sendFrames(t *testing.T, l *lab.Lab, count int, from, out, to, in string) int {
	t.Helper()
	before := counters(t, l, to, in).Statistics.RxPackets
	address := &unix.SockaddrLinklayer{Ifindex: counters(t, l, from, out).Index}
	labtest.Must(t, l.Do(from, func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		for i := 0; i < count && err == nil; i++ {
			err = unix.Sendto(fd, make([]byte, 60), 0, address)
		}
		return err
	}))
	return int(counters(t, l, to, in).Statistics.RxPackets - before)
}

func TestLossDropsItsShareUnnoticed(t *testing.T) {
	t.Parallel()
	l := static(t, labtest.Plan(t, "line:2"))
	const sent = 4000 // so 0.05 is 7 standard deviations
	for _, share := range []float64{0.25, 0.75, 1, 0} {
		labtest.Must(t, l.Link("n1", "n2").SetLossOneWay(share))
		if lost := 1 - float64(sendFrames(t, l, sent, "n1", "eth1", "n2", "eth1"))/sent; lost < share-0.05 || lost > share+0.05 {
			t.Errorf("a loss of %v lost %v", share, lost)
		}
		if back := sendFrames(t, l, 100, "n2", "eth1", "n1", "eth1"); back < 100 {
			t.Errorf("the other way, %d of 100 arrived", back)
		}
	}
}

func TestSilenceStopsFramesThatBPFRedirects(t *testing.T) {
	t.Parallel()
	for hook, sender := range map[ebpf.AttachType]string{ebpf.AttachTCXIngress: "n1", ebpf.AttachTCXEgress: "n2"} {
		l := static(t, labtest.Plan(t, "line:3"))
		program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: asm.Instructions{
			asm.Mov.Imm(asm.R1, int32(counters(t, l, "n2", "eth2").Index)), asm.Mov.Imm(asm.R2, 0), asm.FnRedirect.Call(), asm.Return(),
		}})
		if err != nil {
			testenv.Lacking(t, "needs to load eBPF: %v", err)
		}
		defer program.Close()
		var attached link.Link
		options := link.TCXOptions{Interface: counters(t, l, "n2", "eth1").Index, Program: program, Attach: hook}
		err = l.Do("n2", func() (err error) { attached, err = link.AttachTCX(options); return err })
		if errors.Is(err, ebpf.ErrNotSupported) {
			testenv.Lacking(t, "needs tcx: %v", err)
		}
		labtest.Must(t, err)
		defer attached.Close()
		testenv.Eventually(t, "frames are redirected", func() error {
			if sendFrames(t, l, 100, sender, "eth1", "n3", "eth1") < 100 {
				return errors.New("some are missing")
			}
			return nil
		})
		labtest.Must(t, l.Link("n3", "n2").Silence())
		if got := sendFrames(t, l, 100, sender, "eth1", "n3", "eth1"); got != 0 {
			t.Errorf("%d frames redirected at %v crossed a silent link", got, hook)
		}
	}
}
