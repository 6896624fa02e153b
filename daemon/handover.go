package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/internal/versioned"
	"keiro/proto"
)

// handover is what a daemon leaves for its successor in a warm restart. With
// it the successor continues the very sessions, so to the protocols and the
// neighbours the restart is only a pause.
type handover struct {
	// Place names the boot and the network namespace, as times and interface
	// indexes mean nothing in another.
	Place    string
	At       proto.Time
	ID       proto.NodeID
	Name     string
	Link     *link.Snapshot
	Router   *router.Snapshot
	Services map[string][]byte
}

const (
	handoverFile    = "handover"
	handoverVersion = 1
)

func place() string {
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/net")
	return string(boot) + namespace
}

func (d *daemon) handOver() error {
	for d.kernel.writer.Deadline() == 0 || d.routing.outbox.waiting() {
		d.routing.write()
	}
	h := handover{Place: place(), At: d.loop.now, ID: d.id, Name: d.config.Name, Services: d.services.stop(true)}
	d.links.with(func(l *link.Layer) { h.Link = l.Snapshot() })
	var data []byte
	var err error
	if h.Router, err = d.routing.router.Snapshot(); err == nil {
		data, err = versioned.Freeze(handoverVersion, &h)
	}
	if err == nil {
		err = d.store.Write(handoverFile, data, false)
	}
	if err != nil {
		return fmt.Errorf("the next start will be a cold one: %w", err)
	}
	d.log.Info("handed over; the neighbours wait for the next start", "limit", link.PauseLimit)
	return nil
}

// takeHandover returns the predecessor's handover if it can be used. It is used
// at most once, since two processes must not continue one session.
func (d *daemon) takeHandover() *handover {
	data, err := d.store.Read(handoverFile)
	if data == nil && err == nil {
		return nil
	}
	h := &handover{}
	if err = errors.Join(err, discardHandover(d.store.Path())); err == nil {
		err = versioned.Thaw(handoverVersion, data, h)
	}
	switch age := d.loop.now - h.At; {
	case err != nil:
	case h.Place != place():
		err = errors.New("it is from before a reboot, or from another network namespace")
	case age > link.PauseLimit || age < 0:
		err = fmt.Errorf("it is %v old, and the neighbours have stopped waiting", age.Round(time.Second))
	case h.ID != d.id || h.Name != d.config.Name:
		err = errors.New("the node's id or name has changed")
	case h.Link == nil || h.Router == nil:
		err = errors.New("it is incomplete")
	default:
		return h
	}
	d.log.Warn("starting cold, as the last run's handover cannot be used", "reason", err)
	return nil
}

func discardHandover(stateDir string) error {
	if err := os.Remove(filepath.Join(stateDir, handoverFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (d *daemon) resume(h *handover) {
	d.life.resumed = true
	d.links.with(func(l *link.Layer) { l.Resume(d.loop.now, h.Link) })
	// The sessions keep the addresses that they were made with.
	d.interfaces.active = map[int]link.Interface{}
	for _, i := range h.Router.Interfaces {
		d.interfaces.active[i.Index] = link.Interface{Index: i.Index, Name: i.Name, Addr: i.Addr, MTU: i.MTU}
		if i.Cost == carriedStandardCost {
			d.interfaces.carried[i.Index] = true
		}
	}
	for _, i := range h.Link.State.Interfaces {
		d.interfaces.active[i.Interface.Index] = i.Interface
		if i.Interface.Cost == carriedCost {
			d.interfaces.carried[i.Interface.Index] = true
		}
	}
	for _, n := range d.links.status() {
		if n.Port != proto.Local {
			d.addPort(n.Adjacency)
		}
	}
	d.routing.router.Resume(d.loop.now, d.settings(), h.Router)
	d.repair.resumed()
}
