package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/expiring"
	"keiro/internal/sorted"
)

// unrest is how long after a notice packets may still take old paths.
const unrest = 500 * time.Millisecond

// checker puts the doubted routes to the manager, one batch at a time, and obeys
// its verdicts.
type checker struct {
	// Claims is the check that is under way, and Version the latest known when it left.
	Version uint64
	Claims  []claim
	Serial  uint64
	Tries   int

	manager uplink
	table   *table
	doubts  *doubts
	setups  *installer
	counts  *counts
}

// distrust forgets the negative answers, and has every route checked.
func (c *checker) distrust(t turn) {
	c.table.Absent = expiring.Cache[netip.Prefix, bool]{}
	c.doubts.Unrest = t.now + unrest + 2*c.manager.trip()
	for p := range c.table.Routes {
		c.table.doubt(p, t.now)
	}
	for _, p := range c.table.Enclaves {
		c.table.doubt(p, t.now)
	}
	if len(c.doubts.Doubted) > 0 {
		c.doubts.Timers.By(taskCheck, t.now)
	}
}

func (c *checker) noticed(t turn, s stamp, m notice) {
	c.table.current(s)
	if m.after > 0 {
		c.table.addEnclaves(t, m)
		return
	}
	c.table.Enclaves = m.enclaves
	c.distrust(t)
	if len(c.doubts.Doubted) == 0 && c.manager.reachable() {
		c.doubts.Enrolled = false
		c.manager.tell(t, kindCheck, check{version: s.Version}.encode())
	}
}

func (c *checker) send(t turn) {
	if !c.manager.reachable() {
		if c.doubts.Timers.Rings(taskCheck, t.now) && !c.manager.unmanaged(t.now) {
			c.doubts.Timers.Set(taskCheck, t.now+patience) // Attaching rings it sooner.
		}
		return
	}
	if !c.doubts.Timers.Rings(taskCheck, t.now) || len(c.doubts.Doubted) == 0 {
		return
	}
	var broken, standing []claim
	for _, p := range sorted.Prefixes(c.doubts.Doubted) {
		if r := c.table.Routes[p]; r != nil {
			standing = append(standing, claim{Prefix: p, Port: r.Port})
		} else {
			broken = append(broken, claim{Prefix: p})
		}
	}
	all := append(broken, standing...)
	c.Claims = slices.Clone(all[:min(len(all), perCheck)])
	c.Version = c.table.Latest.Version
	c.Serial++
	c.Tries++
	for _, claim := range c.Claims {
		c.doubts.Doubted[claim.Prefix] = c.Serial
	}
	c.doubts.Timers.Set(taskCheck, t.now+c.manager.timeout(c.Tries))
	c.manager.tell(t, kindCheck, check{serial: c.Serial, version: c.Version, claims: c.Claims}.encode())
}

// judged applies a verdict. A slow manager's verdict on a superseded check is
// of no use, and the growing wait between tries lets it catch up.
func (c *checker) judged(t turn, s stamp, m verdict) {
	if m.serial != c.Serial || len(m.rulings) == 0 || len(m.rulings) > len(c.Claims) {
		return
	}
	claims := c.Claims
	c.Claims, c.Tries, c.doubts.Enrolled = nil, 0, true
	if s.Version < c.Version { // Versions never fall, so a neighbour's setup made that one up.
		c.table.resetVersions(s)
		c.distrust(t)
	} else if c.table.current(s) {
		for i, ruling := range m.rulings {
			if p := claims[i].Prefix; c.doubts.Doubted[p] == m.serial {
				c.doubts.settle(p)
				c.obey(t, s, claims[i], ruling)
			}
		}
	}
	if c.doubts.Timers.Stop(taskCheck); len(c.doubts.Doubted) > 0 {
		c.doubts.Timers.Set(taskCheck, t.now)
	}
}

func (c *checker) obey(t turn, s stamp, claimed claim, m ruling) {
	r := c.table.Routes[claimed.Prefix]
	switch {
	case m.kind == ruleMove && len(m.path.hops) > 0 && m.path.prefix == claimed.Prefix:
		c.counts.Moved++
		if r == nil || !m.ordered {
			c.setups.start(t, setup{stamp: s, path: m.path}, byVerdict)
			return
		}
		c.doubts.Moving.Set(claimed.Prefix, t.now+moveTime+4*c.manager.trip())
		c.setups.startMove(t, setup{stamp: s, path: m.path})
	case m.kind == ruleDrop:
		if c.table.remove(t, claimed.Prefix); m.gone {
			c.table.deny(t, claimed.Prefix)
		}
	case m.kind == ruleKeep && r != nil && r.Port == claimed.Port:
		c.table.confirm(t, claimed.Prefix, m.cost)
	}
}
