// Package daemon runs a node on a real kernel. One event loop (loop.go) owns
// the link layer, the router and the route writer. Other goroutines reach it
// only through post, and optional parts plug in as services (service.go).
package daemon

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/proto"
)

// Options is how the daemon was called.
type Options struct {
	Config   config.Origin
	Socket   string
	StateDir string
	// Log receives the log, and Verbose adds debug lines to it.
	Log     io.Writer
	Verbose bool
}

type daemon struct {
	options Options
	log     *slog.Logger
	events  *journal
	store   *store
	clock   clock
	// now is the time of the loop's current turn, and started that of its first.
	now, started proto.Time

	config *config.Config
	id     proto.NodeID

	// state is held by the loop while it may change a protocol, so that other
	// goroutines can call a proto.Switch under it.
	state  sync.Mutex
	router *router.Router
	links  links
	// ports holds the adjacencies that the router knows of.
	ports map[proto.Port]link.Adjacency

	poller  *poller
	writer  *fib.Writer
	monitor *fib.Monitor
	interfaces
	origins

	services []namedService
	// tun is the index of the interface that label and catch routes lead into,
	// and packets is the way out for caught packets. The label service sets both.
	tun      int
	packets  packetSink
	outgoing []func()

	commands    map[uint64]func(proto.Report, error)
	lastCommand uint64
	// saveErr is a failure to store a protocol's state in this turn.
	saveErr  error
	counters counters
	lifecycle
}

type counters struct {
	sent, received          [256]uint64
	neighborsLost, overruns uint64
	// lastMessage is when a protocol message last came or went.
	lastMessage proto.Time
}

// Run runs the daemon until a signal ends it: SIGTERM and SIGINT stop it,
// SIGUSR2 ends it for a warm restart, and SIGHUP reloads.
func Run(options Options) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, unix.SIGTERM, unix.SIGINT, unix.SIGHUP, unix.SIGUSR2)
	defer signal.Stop(signals)
	// The reader of the log may go away.
	signal.Ignore(unix.SIGPIPE)

	c, err := options.Config.Load()
	if err != nil {
		return err
	}
	if err := checkPrivilege(); err != nil {
		return err
	}
	d := &daemon{
		options: options, config: c, clock: newClock(), events: newJournal(options.Log, options.Verbose),
		ports: map[proto.Port]link.Adjacency{}, commands: map[uint64]func(proto.Report, error){},
	}
	d.log, d.now, d.started = slog.New(d.events.handler()), d.clock.now(), d.clock.now()
	defer d.closeAll()
	if err := d.open(); err != nil {
		return err
	}
	server, err := control.Listen(options.Socket)
	if err != nil {
		return err
	}
	defer server.Close()
	if err := d.start(); err != nil {
		return err
	}
	go server.Serve(d.serve)
	go func() {
		for sig := range signals {
			d.post(func() { d.signalled(sig) })
		}
	}()
	if err := d.loop(); err != nil {
		return err
	}
	return d.finish()
}

// open takes the daemon's resources, and changes nothing yet. The UDP port goes
// first, as it is also the lock on the network namespace.
func (d *daemon) open() (err error) {
	if d.links.socket, err = openSocket(); err != nil {
		return err
	}
	d.closers = append(d.closers, d.links.socket.close)
	if d.store, err = openStore(d.options.StateDir); err != nil {
		return err
	}
	d.closers = append(d.closers, d.store.close)
	if d.id = d.config.ID; d.id == 0 {
		if d.id, err = d.store.id(); err != nil {
			return err
		}
	}
	if err := d.store.loadProtocols(d.config.Protocols); err != nil {
		return err
	}
	if d.writer, err = fib.NewWriter(d.now, d.config.Table, d.want, d.log); err != nil {
		return err
	}
	d.closers = append(d.closers, d.writer.Close)
	if d.monitor, err = fib.NewMonitor(d.writer); err != nil {
		return err
	}
	d.closers = append(d.closers, d.monitor.Close)
	if d.poller, err = newPoller(d.links.socket.fd, d.monitor.FD()); err != nil {
		return err
	}
	d.closers = append(d.closers, d.poller.close)
	return nil
}

func (d *daemon) start() error {
	d.state.Lock()
	defer d.state.Unlock()
	var seed [40]byte
	_, _ = rand.Read(seed[:])
	d.links.open(d, [32]byte(seed[:]))
	d.router = router.New(routerHost{d}, binary.BigEndian.Uint64(seed[32:]), &proto.Effects{})

	previous := d.takeHandover()
	if err := d.openServices(previous); err != nil {
		return err
	}
	d.prepareHost()
	d.readOrigins()
	if previous == nil {
		d.router.Configure(d.now, d.settings())
	} else {
		d.resume(previous)
	}
	d.followInterfaces()
	d.log.Info("started", "name", d.config.Name, "id", d.id, "protocols", d.protocolNames(), "resumed", d.resumed)
	d.warnOfConfig()
	d.eachService(service.started)
	return nil
}

func (d *daemon) warnOfGuesses() {
	for _, warning := range d.config.Warnings() {
		d.log.Warn(warning)
	}
}

func (d *daemon) warnOfConfig() {
	d.warnOfGuesses()
	if len(d.config.Keys) == 0 {
		d.log.Warn(`no "keys" are set, so any device on these links can become a neighbour`)
	}
	if len(d.announced) == 0 && d.config.Announce == nil && d.config.Redistribute == nil {
		d.log.Info(`nothing to announce yet; add an address to lo, or set "announce"`)
	}
}

func (d *daemon) settings() router.Settings {
	node := d.config.Node(d.id)
	node.Announce = d.announced
	return router.Settings{Config: node, Protocols: d.config.Protocols}
}

func (d *daemon) protocolNames() []string {
	var names []string
	for _, def := range d.router.Running() {
		names = append(names, def.Name)
	}
	return names
}

// want tells the writer what the kernel should hold for p.
func (d *daemon) want(p netip.Prefix, w *fib.Want) {
	e := d.router.Table.Best(p)
	if e == nil {
		return
	}
	w.Source = d.source(p.Addr())
	if e.Catches() || len(e.Via) == 0 {
		if d.tun != 0 {
			w.Via = append(w.Via, fib.Hop{Index: d.tun})
		}
		return
	}
	hops := func(into []fib.Hop, ports []proto.Port) []fib.Hop {
		for _, port := range ports {
			if a, up := d.ports[port]; up {
				into = append(into, fib.Hop{Index: a.Index, Gateway: a.Addr})
			}
		}
		return into
	}
	if w.Via, w.Backup = hops(w.Via, e.Via), hops(w.Backup, e.Backup); len(w.Via) == 0 {
		w.Via, w.Backup = w.Backup, w.Via
	}
}

func checkPrivilege() error {
	var data [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &data[0]); err != nil {
		return fmt.Errorf("reading this process's capabilities: %w", err)
	}
	if data[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		return errors.New("changing routes takes CAP_NET_ADMIN; use sudo, or give a container --cap-add NET_ADMIN")
	}
	return nil
}

// clock reads CLOCK_MONOTONIC, which carries on from one process to the next.
type clock struct {
	base  time.Duration
	since time.Time
}

func newClock() clock {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // It fails only for an unknown clock.
	return clock{time.Duration(ts.Nano()), time.Now()}
}

func (c clock) now() proto.Time { return c.base + time.Since(c.since) }
