package watch

import (
	"crypto/rand"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"keiro/proto"
)

const (
	// settle gathers changes, and keeps the work clear of a failed link's repair.
	settle = 50 * time.Millisecond
	// audit is how soon the table is back after a firewall has flushed the ruleset,
	// or loaded an older copy.
	audit = 2 * time.Second
)

// keeper makes the kernel's table match the config.
type keeper struct {
	*Watcher
	installed *Config
	// edition names the table that was installed.
	edition string
	links   []adjacency
	failing bool
}

// adjacency is a neighbour with its hardware address, if it has one.
type adjacency struct {
	Neighbor
	hardware string
}

func (k *keeper) run() {
	timer := time.NewTimer(audit)
	defer timer.Stop()
	for changed := k.changed; ; {
		select {
		case <-k.stop:
			return
		case dst := <-k.exemptions:
			k.exempt(dst)
		case <-changed:
			changed = nil
			timer.Reset(settle)
		case <-timer.C:
			err := k.reconcile()
			if err != nil && !k.failing {
				k.log.Warn("cannot install the nftables table; traffic goes unseen until that works", "table", TableName, "error", err)
			}
			k.failing, changed = err != nil, k.changed
			timer.Reset(audit)
		}
	}
}

func (k *keeper) reconcile() error {
	c := k.config.Load()
	links := k.resolve(c.Neighbors)
	ports := make(map[sender]proto.Port, len(links))
	for _, l := range links {
		ports[sender{iface: l.Interface, hardware: l.hardware}] = l.Port
	}
	k.ports.Store(&ports)

	if c == k.installed && slices.Equal(links, k.links) && !k.failing && renew(k.rules, k.edition) {
		return nil
	}
	k.installed, k.links, k.edition = c, links, rand.Text()
	interfaces, err := k.neighbors.LinkList()
	for tries := 0; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 8; tries++ {
		interfaces, err = k.neighbors.LinkList()
	}
	if err != nil {
		return err
	}
	names := make(map[int]string, len(interfaces))
	for _, i := range interfaces {
		names[i.Attrs().Index] = i.Attrs().Name
	}
	if err := queueTable(k.rules, *c, links, names, k.edition); err != nil {
		return err
	}
	return k.rules.Flush()
}

// resolve reads the neighbours' hardware addresses from the kernel, which has
// them from the link layer's own exchanges. It keeps what it knew of the rest.
func (k *keeper) resolve(neighbors []Neighbor) []adjacency {
	known := make(map[Neighbor]string, len(neighbors))
	for _, l := range k.links {
		known[Neighbor{Interface: l.Interface, Addr: l.Addr}] = l.hardware
	}
	if len(neighbors) > 0 {
		entries, _ := k.neighbors.NeighList(0, netlink.FAMILY_V6) // The next audit makes up for a failure.
		for _, e := range entries {
			if addr, ok := netip.AddrFromSlice(e.IP); ok && len(e.HardwareAddr) > 0 {
				known[Neighbor{Interface: e.LinkIndex, Addr: addr}] = string(e.HardwareAddr)
			}
		}
	}
	links := make([]adjacency, len(neighbors))
	for i, n := range neighbors {
		links[i] = adjacency{Neighbor: n, hardware: known[Neighbor{Interface: n.Interface, Addr: n.Addr.WithZone("")}]}
		links[i].Addr = n.Addr.WithZone("")
	}
	return links
}

// exempt may fail on a full set, and then the next packet is trapped as well.
func (k *keeper) exempt(dst netip.Addr) {
	set := timedSet("exempt", familyOf(dst), exemptFor)
	if k.rules.SetAddElements(&set, []nftables.SetElement{{Key: dst.AsSlice()}}) == nil {
		_ = k.rules.Flush()
	}
}
