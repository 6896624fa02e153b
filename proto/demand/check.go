package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/expiring"
	"keiro/internal/sorted"
	"keiro/proto"
)

// unrest is how long after a notice packets may still take old paths.
const unrest = 500 * time.Millisecond

// checking is the state of having routes checked, one batch at a time.
type checking struct {
	// Enrolled says that the manager counts this node among its clients.
	Enrolled bool
	// Doubted holds the prefixes that await a ruling, including those whose route
	// went down with its link. The value is the serial of the last check that
	// held the prefix, or zero if none has since the doubt arose.
	Doubted map[netip.Prefix]uint64
	// Claims is the check that is under way, and Version the latest known when it left.
	Version uint64
	Claims  []claim
	Serial  uint64
	Tries   int
	Due     alarm
	Unrest  proto.Time
}

// doubt has a prefix checked by the given time. A check that is under way is
// superseded then, as it may have been lost with the link that caused this one.
func (n *node) doubt(p netip.Prefix, by proto.Time) {
	c := &n.Check
	if c.Doubted == nil {
		c.Doubted = map[netip.Prefix]uint64{}
	}
	if n.Routes[p] == nil && n.overLimit(len(c.Doubted)+1) {
		return
	}
	c.Doubted[p] = 0
	c.Due.by(by)
}

// distrustRoutes forgets the negative answers, and has every route checked.
func (n *node) distrustRoutes() {
	n.Absent = expiring.Cache[netip.Prefix, bool]{}
	n.Check.Unrest = n.now + unrest
	for p := range n.Routes {
		n.doubt(p, n.now)
	}
	for _, p := range n.Enclaves {
		n.doubt(p, n.now)
	}
	if len(n.Check.Doubted) > 0 {
		n.Check.Due.by(n.now)
	}
}

// resetVersions starts comparing versions afresh, from s.
func (n *node) resetVersions(s stamp) {
	n.Latest = s
	for _, r := range n.Routes {
		r.Version = 0
	}
}

func (n *node) noticed(s stamp, enclaves []netip.Prefix) {
	n.current(s)
	n.Enclaves = enclaves
	n.distrustRoutes()
	n.repeatQueries()
	if len(n.Check.Doubted) == 0 && n.Tree.Rank.attached() {
		n.Check.Enrolled = false
		n.tellManager(kindCheck, check{version: s.Version}.encode())
	}
}

func (n *node) sendCheck() {
	c := &n.Check
	if !n.Tree.Rank.attached() {
		if c.Due.rings(n.now) && !n.unmanaged() {
			c.Due.set(n.now + patience) // Attaching rings it sooner.
		}
		return
	}
	if !c.Due.rings(n.now) || len(c.Doubted) == 0 {
		return
	}
	var broken, standing []claim
	for _, p := range sorted.Prefixes(c.Doubted) {
		if r := n.Routes[p]; r != nil {
			standing = append(standing, claim{Prefix: p, Port: r.Port})
		} else {
			broken = append(broken, claim{Prefix: p})
		}
	}
	all := append(broken, standing...)
	c.Claims = slices.Clone(all[:min(len(all), perCheck)])
	c.Version = n.Latest.Version
	c.Serial++
	c.Tries++
	for _, claim := range c.Claims {
		c.Doubted[claim.Prefix] = c.Serial
	}
	c.Due.set(n.retryAt(c.Tries))
	n.tellManager(kindCheck, check{serial: c.Serial, version: c.Version, claims: c.Claims}.encode())
}

// judged applies a verdict. A slow manager's verdict on a superseded check is
// of no use, and the growing wait between tries lets it catch up.
func (n *node) judged(s stamp, m verdict) {
	c := &n.Check
	if m.serial != c.Serial || len(m.rulings) == 0 || len(m.rulings) > len(c.Claims) {
		return
	}
	claims := c.Claims
	c.Claims, c.Tries, c.Enrolled = nil, 0, true
	if s.Version < c.Version { // Versions never fall, so a neighbour's setup made that one up.
		n.resetVersions(s)
		n.distrustRoutes()
	} else if n.current(s) {
		for i, ruling := range m.rulings {
			if p := claims[i].Prefix; c.Doubted[p] == m.serial {
				delete(c.Doubted, p)
				n.obey(s, claims[i], ruling)
			}
		}
	}
	if c.Due.stop(); len(c.Doubted) > 0 {
		c.Due.set(n.now)
	}
}

func (n *node) obey(s stamp, c claim, m ruling) {
	r := n.Routes[c.Prefix]
	switch {
	case m.kind == ruleMove && len(m.path.hops) > 0 && m.path.prefix == c.Prefix:
		n.Counts.Moved++
		n.follow(setup{stamp: s, path: m.path, asker: n.config.Name}, byVerdict)
	case m.kind == ruleDrop:
		n.remove(c.Prefix)
	case m.kind == ruleKeep && r != nil && r.Port == c.Port:
		if r.Unconfirmed {
			r.Unconfirmed = false
			n.Unconfirmed--
		}
		if r.Cost != m.cost {
			r.Cost = m.cost
			n.publish(c.Prefix, r)
		}
	}
}
