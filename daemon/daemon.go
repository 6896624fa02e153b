package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/journal"
	"keiro/daemon/internal/service"
	"keiro/daemon/internal/state"
	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/router"
	"keiro/proto"
)

// Options says how to run the daemon. The zero value runs it as "keiro run" does.
type Options struct {
	// ConfigFile names the config. Without it, that is the text in $KEIRO_CONFIG,
	// or else /etc/keiro/keiro.yaml if it exists.
	ConfigFile string
	// Interfaces, if any, are the names or patterns to run on, in place of the config's.
	Interfaces []string
	// Socket is the path of the control socket, and StateDir that of the state directory.
	Socket, StateDir string
	// Log receives the log in place of standard error, and Verbose adds debug lines to it.
	Log     io.Writer
	Verbose bool
}

func (o Options) origin() config.Origin {
	return config.Origin{File: o.ConfigFile, Interfaces: o.Interfaces}
}

// node is what every part knows: who this is, the config in force, and the log.
type node struct {
	id     proto.NodeID
	config *config.Config
	log    *slog.Logger
}

// daemon holds the parts. No part is given the whole.
type daemon struct {
	*node
	options Options
	journal *journal.Journal
	store   *state.Dir

	loop       *loop
	interfaces *interfaces
	origins    *origins
	links      *links
	routing    *routing
	standard   *standard
	kernel     *kernel
	repair     *repair
	life       *lifecycle
	sysctls    *sysctls
	health     *health
	reports    *reports
	services   *services

	closers []func()
	// reloads keeps reloads in order.
	reloads sync.Mutex
}

// Run runs the daemon until a signal to the process ends it: SIGTERM and SIGINT
// stop it, SIGUSR2 ends it for a warm restart, and SIGHUP reloads.
func Run(options Options) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, unix.SIGTERM, unix.SIGINT, unix.SIGHUP, unix.SIGUSR2)
	defer signal.Stop(signals)
	// The reader of the log may go away.
	signal.Ignore(unix.SIGPIPE)

	c, err := options.origin().Load()
	if err != nil {
		return err
	}
	if err := checkPrivilege(); err != nil {
		return err
	}
	if options.Log == nil {
		options.Log = os.Stderr
	}
	d := &daemon{options: options, loop: newLoop(), journal: journal.New(options.Log, options.Verbose)}
	d.node = &node{id: c.ID, config: c, log: slog.New(d.journal.Handler())}
	defer d.journal.Flush()
	defer d.closeAll()
	if err := d.open(); err != nil {
		return err
	}
	server, err := control.Listen(cmp.Or(options.Socket, control.DefaultSocket()))
	if err != nil {
		return err
	}
	defer server.Close()
	if err := d.start(); err != nil {
		return err
	}
	go server.Serve(d.serve)
	go d.obey(signals)
	if err := d.run(); err != nil {
		return err
	}
	return d.finish()
}

func (d *daemon) obey(signals <-chan os.Signal) {
	for sig := range signals {
		if sig == unix.SIGHUP {
			go func() { _ = d.reload(context.Background()) }() // It logs its failure.
		} else {
			d.loop.post(func() { d.life.signalled(sig) })
		}
	}
}

// open takes the daemon's resources, and changes nothing yet. The UDP port goes
// first, as it is also the lock on the network namespace.
func (d *daemon) open() error {
	socket, err := openSocket()
	if err != nil {
		return err
	}
	d.closers = append(d.closers, socket.close)
	if d.store, err = state.Open(cmp.Or(d.options.StateDir, control.DefaultStateDir())); err != nil {
		return err
	}
	d.closers = append(d.closers, d.store.Close)
	if d.id == 0 {
		if d.id, err = d.store.ID(); err != nil {
			return err
		}
	}
	if err := d.store.LoadProtocols(d.config.Protocols); err != nil {
		return err
	}
	writer, err := fib.NewWriter(d.loop.now, d.config.Place(), func(p netip.Prefix, w *fib.Want) { d.kernel.want(p, w) }, d.log)
	if err != nil {
		return err
	}
	d.closers = append(d.closers, writer.Close)
	writer.AllowObjects(d.config.Objects)
	monitor, err := fib.NewMonitor(writer)
	if err != nil {
		return err
	}
	d.closers = append(d.closers, monitor.Close)
	if d.loop.poller, err = newPoller(socket.fd, monitor.FD()); err != nil {
		return err
	}
	d.closers = append(d.closers, d.loop.poller.close)
	d.assemble(socket, writer, monitor)
	return nil
}

// assemble makes the parts, and gives each the others that it uses.
func (d *daemon) assemble(socket *socket, writer *fib.Writer, monitor *fib.Monitor) {
	var seed [40]byte
	_, _ = rand.Read(seed[:])
	d.services = &services{log: d.log}
	d.interfaces = &interfaces{node: d.node, loop: d.loop, monitor: monitor}
	d.origins = &origins{node: d.node, loop: d.loop, interfaces: d.interfaces, writer: writer, services: d.services}
	d.links = &links{node: d.node, loop: d.loop, socket: socket}
	d.links.open([32]byte(seed[:]))
	d.routing = &routing{log: d.log, loop: d.loop, links: d.links, store: d.store, writer: writer, services: d.services}
	d.routing.open(binary.BigEndian.Uint64(seed[32:]))
	d.standard = newStandard(d.node, d.loop, d.interfaces, d.routing, &socket.failures)
	d.kernel = &kernel{writer: writer, table: &d.routing.router.Table, links: d.links, origins: d.origins}
	d.repair = &repair{node: d.node, loop: d.loop, links: d.links, routing: d.routing, kernel: d.kernel}
	d.repair.open()
	d.routing.kernel, d.kernel.detourTo = d.kernel, d.repair.detourTo
	d.life = &lifecycle{log: d.log, loop: d.loop, links: d.links, routing: d.routing, standard: d.standard, services: d.services}
	d.sysctls = &sysctls{log: d.log, interfaces: d.interfaces, origins: d.origins}
	d.health = &health{
		log: d.log, loop: d.loop, interfaces: d.interfaces, links: d.links, routing: d.routing, standard: d.standard, sysctls: d.sysctls, services: d.services,
		checkAt: d.loop.now + checkEvery,
	}
	socket.failures.began = func() { d.loop.post(d.health.soon) }
	d.reports = &reports{
		node: d.node, loop: d.loop, interfaces: d.interfaces, origins: d.origins, links: d.links,
		routing: d.routing, standard: d.standard, kernel: d.kernel, repair: d.repair, life: d.life, health: d.health, journal: d.journal, services: d.services,
	}
}

func (d *daemon) closeAll() {
	for _, release := range slices.Backward(d.closers) {
		release()
	}
}

func (d *daemon) start() error {
	d.loop.state.Lock()
	defer d.loop.state.Unlock()
	previous := d.takeHandover()
	var saved map[string][]byte
	if previous != nil {
		saved = previous.Services
	}
	if err := d.services.open(d.listServices(saved), d.config); err != nil {
		// What an earlier run left goes on forwarding.
		d.services.stop(d.kernel.writer.Stats.Adopted > 0)
		return err
	}
	d.origins.read()
	if previous == nil {
		d.routing.router.Configure(d.loop.now, d.settings())
	} else {
		d.resume(previous)
	}
	d.followInterfaces()
	d.log.Info("started", "name", d.config.Name, "id", d.id, "protocols", d.routing.protocolNames(), "resumed", d.life.resumed)
	d.warnOfConfig()
	d.services.each(service.Service.Started)
	return nil
}

func (d *daemon) settings() router.Settings {
	node := d.config.Node(d.id)
	node.Announce = d.origins.announced
	return router.Settings{Config: node, Protocols: d.config.Protocols, Bypass: d.repair.host(), Border: d.config.Crossings()}
}

// finish hands the node over, or removes it from the kernel.
func (d *daemon) finish() error {
	d.loop.state.Lock()
	defer d.loop.state.Unlock()
	if d.life.warm {
		return d.handOver()
	}
	removed, err := fib.Flush()
	d.services.stop(false)
	if err != nil {
		return fmt.Errorf("removing the routes: %w; try \"keiro flush\"", err)
	}
	d.log.Info("stopped", "routes_removed", removed)
	return nil
}
