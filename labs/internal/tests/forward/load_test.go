package forward_test

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"testing"
	"time"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// load is traffic from n1 to n5. If it has several flows, each has addresses of
// its own at both ends, and they take turns.
type load struct {
	b   *testing.B
	lab *lab.Lab
	// Both ends of each TCP connection, and the sender of each UDP flow.
	senders, receivers, datagrams []net.Conn
	sink                          *net.UDPConn
	// turn is the TCP connection that writes next.
	turn int
}

func connect(b *testing.B, l *lab.Lab, flows int) *load {
	ld := &load{b: b, lab: l}
	labtest.Output(b, l, "n1", "ip", "route", "add", "local", "10.104.0.0/16", "dev", "lo")
	labtest.Output(b, l, "n5", "ip", "route", "add", "local", "10.100.0.0/16", "dev", "lo")
	var listener *net.TCPListener
	labtest.Must(b, l.Do("n5", func() (err error) {
		if listener, err = net.ListenTCP("tcp4", nil); err == nil {
			ld.sink, err = net.ListenUDP("udp4", nil)
		}
		return err
	}))
	defer listener.Close()
	keep := func(list *[]net.Conn, conn net.Conn, err error) error {
		if err == nil {
			*list = append(*list, conn)
			b.Cleanup(func() { conn.Close() })
		}
		return err
	}
	b.Cleanup(func() { ld.sink.Close() })
	for i := range flows {
		from, to := l.Plan.Nodes[0].V4, l.Plan.Nodes[4].V4
		if flows > 1 {
			from, to = carried(4, i+2), carried(0, i+2)
		}
		labtest.Must(b, l.Do("n1", func() error {
			dialer := net.Dialer{Timeout: lab.Patience}
			stream, err := dialer.DialTCP(b.Context(), "tcp4", netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, uint16(listener.Addr().(*net.TCPAddr).Port)))
			if keep(&ld.senders, stream, err) != nil {
				return err
			}
			flow, err := dialer.DialUDP(b.Context(), "udp4", netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, uint16(ld.sink.LocalAddr().(*net.UDPAddr).Port)))
			return keep(&ld.datagrams, flow, err)
		}))
		conn, err := listener.Accept()
		labtest.Must(b, keep(&ld.receivers, conn, err))
	}
	// Every connection leaves its slow start before anything is measured.
	for first := true; first || ld.turn < 3*flows; first = false {
		ld.throughput()
	}
	return ld
}

// throughput is that of TCP, in Gbit/s, until all that a round wrote has arrived.
func (ld *load) throughput() float64 {
	const size = 128 << 10
	// With many connections, the writer may be this many writes ahead.
	written := make(chan net.Conn, 32)
	start, total := time.Now(), 0
	go func() {
		defer close(written)
		for buffer := make([]byte, size); time.Since(start) < roundTime; ld.turn++ {
			i := ld.turn % len(ld.senders)
			written <- ld.receivers[i]
			if _, err := ld.senders[i].Write(buffer); err != nil {
				ld.b.Error(err)
				return
			}
		}
	}()
	buffer := make([]byte, size)
	for conn := range written {
		labtest.Must(ld.b, conn.SetDeadline(start.Add(lab.Patience)))
		n, err := io.ReadFull(conn, buffer)
		labtest.Must(ld.b, err)
		total += n
	}
	return float64(total) * 8 / 1e9 / time.Since(start).Seconds()
}

// packetRate is that at which 64-byte UDP datagrams arrive, in thousands a second.
func (ld *load) packetRate() float64 {
	const size = 64
	end := time.Now().Add(roundTime)
	var sending sync.WaitGroup
	sending.Go(func() {
		for i, buffer := 0, make([]byte, size); i%64 != 0 || time.Now().Before(end); i++ {
			if _, err := ld.datagrams[i%len(ld.datagrams)].Write(buffer); err != nil {
				ld.b.Error(err)
				return
			}
		}
	})
	arrived := ld.read(end)
	sending.Wait()
	// What is still queued counts for no round.
	for ld.read(time.Now().Add(2*time.Millisecond)) > 0 {
	}
	return float64(arrived) / 1e3 / roundTime.Seconds()
}

func (ld *load) read(until time.Time) (datagrams int) {
	labtest.Must(ld.b, ld.sink.SetReadDeadline(until))
	for buffer := make([]byte, 100); ; datagrams++ {
		if _, err := ld.sink.Read(buffer); errors.Is(err, os.ErrDeadlineExceeded) {
			return datagrams
		} else if err != nil {
			ld.b.Fatal(err)
		}
	}
}
