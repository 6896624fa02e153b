package forward

import (
	"maps"
	"net/netip"
	"sync/atomic"
	"time"

	"keiro/fib/internal/kernel"
	"keiro/internal/ratelimit"
	"keiro/proto"
)

// mirror keeps the eBPF forwarder's maps equal to the switches' answers. One
// goroutine does it, so that the host's event loop never waits for the kernel.
//
// Ports, steered prefixes and missed labels are urgent. Removing a port takes
// every entry that leads to it out of use at once; the packets of those entries
// then miss, and so the labels that carry traffic are mended first. A pass over
// all entries finds the other changes.
type mirror struct {
	f       *Forwarder
	program *kernel.Program

	// stale asks for a pass.
	stale     atomic.Bool
	installed atomic.Int64
	wake      chan struct{}
	missed    chan labelKey
	syncs     chan chan struct{}
	done      chan struct{}

	ports map[proto.Port]mirroredPort
	paths map[uint16]kernel.Step
	// unattached holds the indexes of the interfaces that wait for the program.
	unattached map[int]bool
	routes     map[netip.Prefix]*entry
	labelTable
	scratch scratch
	// carried counts the packets of eBPF, as of the last watch.
	carried  uint64
	warnings ratelimit.Limiter
}

func newMirror(f *Forwarder, program *kernel.Program, learned []byte) *mirror {
	m := &mirror{
		f: f, program: program,
		wake: make(chan struct{}, 1), missed: make(chan labelKey, 128),
		syncs: make(chan chan struct{}), done: make(chan struct{}),
		ports: map[proto.Port]mirroredPort{}, routes: map[netip.Prefix]*entry{},
		unattached: map[int]bool{},
		labelTable: labelTable{labels: map[string]*entry{}, passes: 1},
	}
	m.restore(learned)
	return m
}

func (m *mirror) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// teach reports a label that Go had to forward. If the mirror is too busy to
// hear, the next packet asks again.
func (m *mirror) teach(key *labelKey) {
	select {
	case m.missed <- *key:
	default:
	}
}

func (m *mirror) sync() {
	reply := make(chan struct{})
	select {
	case m.syncs <- reply:
		<-reply
	case <-m.done:
	}
}

func (m *mirror) run() {
	defer close(m.done)
	m.takeOver()
	// After a pass the mirror rests for as long as the pass took, which bounds
	// its share of a CPU however often the protocols change.
	var rest, watch <-chan time.Time
	for {
		// A node with no labels has nothing to watch, and sleeps.
		if watch == nil && len(m.routes)+len(m.labels) > 0 {
			watch = time.After(watchEvery)
		}
		select {
		case <-m.f.stop:
			return
		case key := <-m.missed:
			m.urgent() // The label's port may be new too.
			m.learn(&key)
		case reply := <-m.syncs:
			m.pass()
			m.attach(false)
			close(reply)
		case <-rest:
			rest = nil
		case <-watch:
			watch = nil
			m.watch()
		case <-m.wake:
		}
		m.urgent()
		if rest == nil && m.stale.Load() {
			start := time.Now()
			m.pass()
			if took := time.Since(start); took > 200*time.Microsecond {
				rest = time.After(min(took, 20*time.Millisecond))
			}
		}
		m.attach(false)
	}
}

// A node is busy if it carries busyPackets in watchEvery.
const (
	watchEvery  = 250 * time.Millisecond
	busyPackets = 2000
)

// watch moves a busy program to the kernel's faster hook. Each interface takes
// a while, so it stops when there is other work.
func (m *mirror) watch() {
	c := m.program.Counters()
	before := m.carried
	m.carried = c.Pushed + c.Switched + c.Popped
	for m.carried-before >= busyPackets && m.program.Promote() && len(m.wake) == 0 {
	}
}

// takeOver fills the maps before the program replaces that of an earlier
// process, so each packet meets one or the other, complete.
func (m *mirror) takeOver() {
	m.pass()
	// After a crash, links carry traffic before their neighbours are back. To remove a
	// filter's qdisc and add it again would stop that twice.
	for _, index := range m.f.ns.Attached() {
		m.unattached[index] = true
	}
	delete(m.unattached, m.f.Index())
	keep := m.attach(true)
	m.check("cannot push labels in the kernel", m.program.AttachTUN())
	keep[m.f.Index()] = true
	m.check("an earlier eBPF forwarder may still run", m.f.ns.Sweep(keep))
}

// attach reports which interfaces took the program. live says that their
// neighbours are older than the forwarder.
func (m *mirror) attach(live bool) map[int]bool {
	attached := map[int]bool{}
	for index := range m.unattached {
		attached[index] = m.check("labels from one interface are forwarded in user space", m.program.AttachLink(index, live))
	}
	clear(m.unattached)
	return attached
}

func (m *mirror) urgent() {
	f := m.f
	var ports map[proto.Port]*neighbor
	missed := len(m.missed) // A later one may have come by a port that is newer than ports.
	f.mu.Lock()
	if f.portsChanged {
		ports = maps.Clone(f.ports)
	}
	resteered := make(map[netip.Prefix]*steering, len(f.resteered))
	for prefix := range f.resteered {
		resteered[prefix] = f.prefixes.entries[prefix]
	}
	f.portsChanged, f.resteered = false, nil
	f.mu.Unlock()

	if ports != nil {
		m.setPorts(ports)
	}
	m.setRoutes(resteered)
	for range missed {
		key := <-m.missed
		m.learn(&key)
	}
}

func (m *mirror) setRoutes(changes map[netip.Prefix]*steering) {
	var changed []*entry
	for prefix, s := range changes {
		if old := m.routes[prefix]; old != nil {
			old.gone = true
		}
		if s == nil {
			delete(m.routes, prefix)
			m.check("cannot remove a route from the eBPF forwarder", m.program.RemoveRoute(prefix))
			continue
		}
		e := &entry{prefix: prefix, protocol: s.protocol, label: s.label, toGo: s.catch || len(s.label) > proto.MaxKernelLabel}
		m.routes[prefix] = e
		changed = append(changed, e)
	}
	m.review(changed, nil)
}

// pass asks the switches about every entry again.
func (m *mirror) pass() {
	m.stale.Store(false)
	m.urgent()
	m.preload()
	all := m.scratch.all[:0]
	for _, e := range m.routes {
		all = append(all, e)
	}
	for _, e := range m.labels {
		all = append(all, e)
	}
	m.review(all, m.urgent)
	clear(all)
	m.scratch.all = all
}

// check logs an error, though not a flood of them, and reports success.
func (m *mirror) check(consequence string, err error) bool {
	if err != nil && m.warnings.Allow(time.Since(epoch)/60, 1, 5) {
		m.f.log.Warn(consequence, "error", err)
	}
	return err == nil
}
