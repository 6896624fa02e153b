// Package metrics serves Prometheus metrics and a health check.
package metrics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/proto"
)

// Host is what the exporter needs of the daemon. All but Inspect is called on the loop.
type Host interface {
	// Inspect runs f on the loop at the end of a turn, unless ctx ends first.
	Inspect(ctx context.Context, f func()) error
	// Now reads the clock, and TurnBegan says what it read when this turn began.
	Now() proto.Time
	TurnBegan() proto.Time
	Running() bool
	// Queued reports whether routes still wait to be written.
	Queued() bool

	Status() control.Status
	Neighbors() control.Neighbors
	Dataplane() *fib.ForwarderStatus
}

// New returns the service.
func New(host Host, log *slog.Logger) service.Service {
	return &exporter{host: host, log: log, began: time.Now(), turn: make(chan struct{}, 1)}
}

// exporter serves /metrics and /healthz, if the config asks for them.
type exporter struct {
	service.Passive
	host    Host
	log     *slog.Logger
	began   time.Time
	address config.Metrics
	// listener and server are nil while the endpoint is off.
	listener net.Listener
	server   *http.Server
	// turn is held by the one request that has work queued on the loop.
	turn     chan struct{}
	bypassed []proto.Port
	repairs  repairTimer
}

const (
	maxScrapers = 32
	// answerLimit is how long the loop may take before it is reported as stalled.
	answerLimit = 2 * time.Second
	clientLimit = 5 * time.Second
)

// Resolve looks up the host name that m listens on, which the loop must not wait for.
func Resolve(m *config.Metrics) error {
	if m.Listen == "" {
		return nil
	}
	address, err := net.ResolveTCPAddr("tcp", m.Listen)
	if err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	m.Resolved = address.String()
	return nil
}

func (e *exporter) Configure(c *config.Config) error {
	old := e.address
	if c.Metrics.Listen == old.Listen {
		return nil
	}
	// The old address goes first, as the new one may overlap it.
	e.close()
	if err := e.listen(c.Metrics); err != nil {
		return errors.Join(err, e.listen(old))
	}
	return nil
}

func (e *exporter) listen(address config.Metrics) error {
	if address.Listen == "" {
		return nil
	}
	// At boot the address may not be on an interface yet, and routing must not
	// wait for it.
	early := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) }), err)
	}}
	ctx, cancel := context.WithTimeout(context.Background(), answerLimit)
	defer cancel()
	listener, err := early.Listen(ctx, "tcp", cmp.Or(address.Resolved, address.Listen))
	if err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", e.serveMetrics)
	mux.HandleFunc("GET /healthz", e.serveHealth)
	server := &http.Server{
		Handler: mux, ReadTimeout: clientLimit, WriteTimeout: clientLimit, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(e.log.Handler(), slog.LevelWarn),
	}
	server.SetKeepAlivesEnabled(false)
	go func() { _ = server.Serve(netutil.LimitListener(listener, maxScrapers)) }() // Only close ends it.
	e.address, e.listener, e.server = address, listener, server
	e.log.Info("serving /metrics and /healthz", "address", listener.Addr())
	return nil
}

func (e *exporter) close() {
	if e.server != nil {
		// The server does not know the listener until its goroutine has run.
		e.listener.Close()
		e.server.Close()
	}
	e.address, e.listener, e.server = config.Metrics{}, nil, nil
}

func (e *exporter) Stop(bool) []byte {
	e.close()
	return nil
}

// onLoop runs f at the end of a turn, or else answers that the loop is stalled.
// However many clients ask, a stalled loop has one f waiting for it.
func (e *exporter) onLoop(w http.ResponseWriter, r *http.Request, f func()) bool {
	ctx, cancel := context.WithTimeout(r.Context(), answerLimit)
	defer cancel()
	select {
	case e.turn <- struct{}{}:
		if e.host.Inspect(ctx, func() { f(); <-e.turn }) == nil {
			return true
		}
	case <-ctx.Done():
	}
	http.Error(w, fmt.Sprintf("stalled: the event loop has not answered for %v", answerLimit), http.StatusServiceUnavailable)
	return false
}

func (e *exporter) serveMetrics(w http.ResponseWriter, r *http.Request) {
	var page exposition
	if e.onLoop(w, r, func() { e.collect(&page) }) {
		collectProcess(&page)
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		if err := page.write(w); err != nil {
			e.log.Debug("could not answer a scrape", "error", err)
		}
	}
}

func (e *exporter) serveHealth(w http.ResponseWriter, r *http.Request) {
	var running bool
	switch {
	case !e.onLoop(w, r, func() { running = e.host.Running() }):
	case !running:
		http.Error(w, "stopping", http.StatusServiceUnavailable)
	default:
		_, _ = io.WriteString(w, "ok\n")
	}
}

func (e *exporter) PortUp(link.Adjacency) { e.repairs.finish() }

// The repair of a bypassed port began when its link failed.
func (e *exporter) PortDown(a link.Adjacency) {
	if e.host.Running() && !slices.Contains(e.bypassed, a.Port) {
		e.repairs.begin(e.host.TurnBegan())
	}
	e.PortBypassed(a.Port, false)
}

func (e *exporter) PortBypassed(port proto.Port, active bool) {
	if e.bypassed = slices.DeleteFunc(e.bypassed, func(p proto.Port) bool { return p == port }); active {
		e.bypassed = append(e.bypassed, port)
		e.repairs.begin(e.host.TurnBegan())
	}
}

func (e *exporter) RouteChanged(netip.Prefix) { e.repairs.changed(e.host.TurnBegan()) }

func (e *exporter) Written() {
	if e.repairs.unwritten && !e.host.Queued() {
		e.repairs.written(e.host.Now())
	}
}
