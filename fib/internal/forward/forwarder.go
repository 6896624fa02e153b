package forward

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"keiro/fib/internal/kernel"
	"keiro/fib/internal/tun"
	"keiro/fib/internal/udp"
	"keiro/internal/inet"
	"keiro/proto/label"
)

// Interface is the name of the TUN device.
const Interface = tun.Name

// Mode chooses the forwarder.
type Mode string

// The modes, as in the config's "dataplane" key.
const (
	// Auto takes eBPF where it loads, and else falls back to Userspace.
	Auto      Mode = "auto"
	EBPF      Mode = "ebpf"
	Userspace Mode = "userspace"
)

// Options configure a [Forwarder].
type Options struct {
	Mode Mode
	// Lock is held around every call of a proto.Switch or proto.Preloader.
	Lock *sync.Mutex
	Log  *slog.Logger
	// Learned is what [Forwarder.Detach] returned in the previous process.
	Learned []byte
}

// Forwarder is a node's label forwarding. Its methods are safe for concurrent
// use. Sync, Detach and Close wait for goroutines that take [Options.Lock], so
// the caller must not hold it; no other method waits or minds.
type Forwarder struct {
	lock   *sync.Mutex
	log    *slog.Logger
	ns     *kernel.Namespace
	device *tun.Device
	socket *udp.Socket
	links  *kernel.Links
	routes *kernel.Routes
	// mirror is nil without eBPF, and fallback then says why.
	mirror   *mirror
	fallback string
	missing  []Lack

	tables
	counters
	limits
	caught   chan Caught
	returned chan returned
	courier  courier

	// edition counts the changes of the protocols' state.
	edition      atomic.Uint64
	waiting      chan *waiting
	waitingBytes atomic.Int64

	failed  chan error
	stop    chan struct{}
	stopped sync.Once
	running sync.WaitGroup
}

// queueLength bounds the packets on their way to the protocols, and back.
const queueLength = 1024

// Open takes the TUN device and the UDP port of the calling thread's network
// namespace. What an earlier process left in the kernel forwards on until
// [Forwarder.Start].
func Open(options Options) (*Forwarder, error) {
	f := &Forwarder{
		lock:     options.Lock,
		log:      options.Log,
		caught:   make(chan Caught, queueLength),
		returned: make(chan returned, queueLength),
		waiting:  make(chan *waiting, queueLength),
		failed:   make(chan error, 1),
		stop:     make(chan struct{}),
	}
	f.makeTables()
	if err := f.open(options); err != nil {
		if f.device != nil && f.device.Created {
			err = errors.Join(err, f.device.Release())
		}
		f.release()
		return nil, err
	}
	if f.device.Created {
		// No route leads here yet, so these are the kernel's own multicast reports,
		// lost while the filters' qdisc was added.
		_, f.earlyDrops = f.device.State()
	}
	for _, warning := range f.device.Warnings {
		f.log.Warn(warning)
	}
	return f, nil
}

func (f *Forwarder) open(options Options) (err error) {
	if f.ns, err = kernel.OpenNamespace(); err != nil {
		return err
	}
	if f.device, err = tun.Open(room(ethernetMTU, 0)); err != nil {
		return err
	}
	if f.socket, err = udp.Listen(label.UDPPort); err != nil {
		return err
	}
	f.courier.sender, f.courier.arrived = f.newSender(), make(chan Message, queueLength)
	if f.links, err = kernel.OpenLinks(); err != nil {
		return err
	}
	if f.routes, err = kernel.OpenRoutes(f.device.Index()); err != nil {
		return err
	}
	var program *kernel.Program
	if options.Mode != Userspace {
		program, err = kernel.Load(f.ns, f.device.Index(), f.links)
	}
	f.missing = kernelLacks(options.Mode != Userspace, err)
	switch {
	case program != nil:
		f.mirror = newMirror(f, program, options.Learned)
		return nil
	case options.Mode == EBPF:
		return fmt.Errorf("dataplane is ebpf, but %w", err)
	case err != nil:
		f.fallback = err.Error()
		f.log.Warn("labels are forwarded in user space, which is slower", "reason", f.fallback)
	}
	f.socket.ReceiveTrains()
	return nil
}

// Index is the interface index of the TUN device, for the routes into it.
func (f *Forwarder) Index() int { return f.device.Index() }

// SetUp sets the TUN device up again and gives it back its MTU.
func (f *Forwarder) SetUp() error {
	f.mtuMu.Lock()
	defer f.mtuMu.Unlock()
	return errors.Join(f.device.SetMTU(max(f.mtu, inet.MinMTU6)), f.device.SetUp())
}

// SetVRF moves the device and the socket into a VRF, or with 0 out of any.
func (f *Forwarder) SetVRF(index int) error {
	f.routes.VRF.Store(uint32(index))
	return errors.Join(f.device.EnterVRF(index), f.socket.EnterVRF(index))
}

// Start begins to forward, and takes over from an earlier process. Call it
// once, when the switches, ports and prefixes known so far have been set.
func (f *Forwarder) Start() {
	f.mu.Lock()
	f.started = true
	f.mu.Unlock()
	f.fitMTU()
	f.running.Go(func() { f.report("the kernel's link events", f.followLinks()) })
	f.running.Go(func() { f.report(Interface, f.device.Serve(f.newWorker())) })
	f.running.Go(func() { f.report("the label socket", f.socket.Serve(f.newWorker())) })
	f.running.Go(f.newWorker().serveQueues)
	if f.mirror != nil {
		go f.mirror.run()
	} else if err := f.ns.Sweep(nil); err != nil {
		f.log.Warn("an earlier eBPF forwarder may still run", "error", err)
	}
}

// followLinks learns of lost carriers by itself, as the host may be busy.
func (f *Forwarder) followLinks() error {
	for {
		for _, index := range f.interfaces() {
			f.setCarrier(index, f.ns.HasCarrier(index))
		}
		if err := f.links.Serve(f.setCarrier); !errors.Is(err, kernel.ErrEventsLost) {
			return err
		}
	}
}

func (f *Forwarder) report(source string, err error) {
	select {
	case <-f.stop:
	case f.failed <- fmt.Errorf("reading from %s: %w", source, err):
	default:
	}
}

// Failed delivers an error if forwarding ends by itself, as when someone
// deletes the TUN device. Close the forwarder then, and open another.
func (f *Forwarder) Failed() <-chan error { return f.failed }

// Changed says that a switch may answer differently from now on. Calls are
// cheap, and gathered.
func (f *Forwarder) Changed() {
	if len(f.currentSwitches()) > 0 {
		f.changed()
	}
}

func (f *Forwarder) changed() {
	f.edition.Add(1)
	if f.mirror != nil {
		f.mirror.stale.Store(true)
		f.mirror.nudge()
	}
}

// Sync waits until the kernel has every change made so far.
func (f *Forwarder) Sync() {
	if f.mirror != nil && f.isStarted() {
		f.mirror.sync()
	}
}

// Detach stops the Go forwarder for a warm restart. The TUN device, its routes
// and the eBPF forwarder stay. The result is the next [Options.Learned].
func (f *Forwarder) Detach() (learned []byte) {
	f.Sync()
	f.halt()
	if f.mirror != nil {
		learned = f.mirror.learned()
	}
	f.release()
	return learned
}

// Close stops forwarding, and removes the TUN device, the routes into it and
// the eBPF forwarder.
func (f *Forwarder) Close() error {
	f.halt()
	err := errors.Join(f.ns.Sweep(nil), f.device.Release())
	f.release()
	return err
}

func (f *Forwarder) halt() {
	f.stopped.Do(func() { close(f.stop) })
	if f.mirror != nil && f.isStarted() {
		<-f.mirror.done
	}
}

func (f *Forwarder) release() {
	if f.socket != nil {
		f.socket.Close()
	}
	if f.device != nil {
		f.device.Close()
	}
	if f.links != nil {
		f.links.Close()
	}
	f.running.Wait()
	if f.routes != nil {
		f.routes.Close()
	}
	if f.mirror != nil {
		f.mirror.program.Close()
	}
	if f.ns != nil {
		f.ns.Close()
	}
}

// Flush removes what a dead process left in the calling thread's network
// namespace.
func Flush() error {
	ns, err := kernel.OpenNamespace()
	if err != nil {
		return err
	}
	defer ns.Close()
	return errors.Join(ns.Sweep(nil), tun.Remove())
}
