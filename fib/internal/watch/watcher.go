package watch

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/google/nftables"
	nflog "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/proto"
)

// Config says what to watch. The watcher keeps its slices.
type Config struct {
	// Networks holds the destinations of interest.
	Networks []netip.Prefix
	// Catcher is the index of the device that takes traffic with no route.
	Catcher   int
	Neighbors []Neighbor
}

// Neighbor says how to recognise the packets of a port.
type Neighbor struct {
	Port      proto.Port
	Interface int
	// Addr is the neighbour's link-local address.
	Addr netip.Addr
}

// Handler takes what a watcher has seen.
type Handler interface {
	Seen(flow proto.Seen)
	// Trapped takes a packet that would have left by the interface that it came
	// in on. The kernel has taken a hop from it and dropped it.
	Trapped(p proto.Packet)
}

// Watcher keeps the table in the namespace in which it was opened.
type Watcher struct {
	log     *slog.Logger
	rules   *nftables.Conn
	reports *nflog.Conn
	raw     syscall.RawConn
	// routes serves Caught, and neighbors the keeper.
	routes, neighbors *netlink.Handle
	buffer            []byte

	config atomic.Pointer[Config]
	ports  atomic.Pointer[map[sender]proto.Port]
	// changed and exemptions feed the keeper, the one goroutine that uses rules.
	changed    chan struct{}
	exemptions chan netip.Addr
	stop       chan struct{}
	keeper     sync.WaitGroup
}

// sender is where a frame came from. hardware is empty on a link without addresses.
type sender struct {
	iface    int
	hardware string
}

// Open installs the table, in place of any that an earlier process left.
func Open(c Config, log *slog.Logger) (*Watcher, error) {
	w := &Watcher{
		log: log, buffer: make([]byte, 1<<17),
		changed: make(chan struct{}, 1), exemptions: make(chan netip.Addr, 256), stop: make(chan struct{}),
	}
	w.config.Store(&c)
	k := &keeper{Watcher: w}
	if err := w.open(); err != nil {
		w.release()
		return nil, fmt.Errorf("watching traffic needs nftables and nflog: %w", err)
	}
	if err := k.reconcile(); err != nil {
		w.release()
		return nil, fmt.Errorf("installing the nftables table inet %s: %w", TableName, err)
	}
	w.keeper.Go(k.run)
	return w, nil
}

func (w *Watcher) open() (err error) {
	roomy := func(conn *nflog.Conn) error { // A transaction and its acknowledgements must each fit at once.
		return errors.Join(conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer))
	}
	if w.rules, err = nftables.New(nftables.AsLasting(), nftables.WithSockOptions(roomy)); err != nil {
		return err
	}
	// A table left by a crash would mix its reports into the reply to the binding.
	if err := remove(w.rules); err != nil {
		return err
	}
	if w.reports, err = listen(); err != nil {
		return err
	}
	if w.raw, err = w.reports.SyscallConn(); err != nil {
		return err
	}
	if w.routes, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return err
	}
	w.neighbors, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	return err
}

// Configure changes what is watched, shortly after it returns.
func (w *Watcher) Configure(c Config) {
	w.config.Store(&c)
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

// Exempt stops trapping the packets to dst for a while: it is right for them to
// leave by the interface that they came in on.
func (w *Watcher) Exempt(dst netip.Addr) {
	select {
	case w.exemptions <- dst:
	default:
	}
}

// Caught reports whether the kernel would pass a packet for addr to the
// catcher, for want of any better route of anyone's.
func (w *Watcher) Caught(addr netip.Addr) bool {
	routes, err := w.routes.RouteGet(addr.AsSlice())
	return err == nil && len(routes) > 0 && routes[0].LinkIndex == w.config.Load().Catcher
}

// Wait blocks until Drain has work, and returns false once the watcher is closed.
func (w *Watcher) Wait() bool {
	return w.raw.Read(func(fd uintptr) bool {
		_, _, err := unix.Recvfrom(int(fd), nil, unix.MSG_PEEK|unix.MSG_DONTWAIT)
		return !errors.Is(err, unix.EAGAIN)
	}) == nil
}

// drainLimit keeps a flood from holding up the caller.
const drainLimit = 64

// Drain passes h the reports that are waiting, without blocking. Calls must not
// overlap each other.
func (w *Watcher) Drain(h Handler) {
	for range drainLimit {
		var size int
		var err error
		if w.raw.Control(func(fd uintptr) { size, err = unix.Read(int(fd), w.buffer) }) != nil || err != nil {
			return
		}
		for _, r := range parse(w.buffer[:size]) {
			in := (*w.ports.Load())[sender{iface: r.iface, hardware: string(r.hardware)}]
			if !r.trapped {
				h.Seen(proto.Seen{Src: r.src, Dst: r.dst, In: in})
				continue
			}
			for _, data := range finish(r.packet) {
				h.Trapped(proto.Packet{Src: r.src, Dst: r.dst, In: in, Data: data})
			}
		}
	}
}

// Close removes the table. With nobody to take trapped packets it would do harm,
// so it does not outlast a warm restart either.
func (w *Watcher) Close() error {
	close(w.stop)
	w.keeper.Wait()
	defer w.release()
	return remove(w.rules)
}

func (w *Watcher) release() {
	if w.reports != nil {
		w.reports.Close()
	}
	if w.rules != nil {
		_ = w.rules.CloseLasting() // Nothing is pending on it.
	}
	for _, handle := range []*netlink.Handle{w.routes, w.neighbors} {
		if handle != nil {
			handle.Close()
		}
	}
}

func remove(conn *nftables.Conn) error {
	if _, err := conn.ListTableOfFamily(TableName, table.Family); errors.Is(err, unix.ENOENT) {
		return nil
	}
	queueRemoval(conn)
	return conn.Flush()
}

// Flush removes the table that a dead process left in the calling thread's
// network namespace. A kernel without nftables has none.
func Flush() error {
	err := remove(&nftables.Conn{})
	if errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("removing the nftables table inet %s: %w", TableName, err)
	}
	return nil
}
