package babel

import (
	"net/netip"
	"time"

	"keiro/proto"
)

const (
	// The nominal costs of appendix B, for an interface that states none.
	wiredCost    = 96
	wirelessCost = 256
	// drainCost is added by a node that is about to stop.
	drainCost = 0x3000
	// lossyWindow is how many hellos in a row a link that is expected to lose some may lose.
	lossyWindow = 8
)

func capped(cost int) uint16 { return uint16(min(max(cost, 1), infinite-1)) }

func (n *node) nominalCost(l *link) int {
	switch {
	case l.Interface.Cost != 0:
		return int(capped(int((l.Interface.Cost + n.options.CostDivisor/2) / n.options.CostDivisor)))
	case l.Wireless:
		return wirelessCost
	}
	return wiredCost
}

func (l *link) measured() bool { return l.Wireless || l.Interface.AutoCost }

// costs returns the cost of hearing a neighbour, and that of the link to it
// (appendix A.2). A measured link's are multiplied by the expected number of
// transmissions, which is ETX.
func (n *node) costs(nb *neighbor) (rx, cost uint16) {
	l, multicast := nb.link, &nb.Hellos[missMulticast]
	nominal, tx, heard := n.nominalCost(l), int(nb.TxCost), historySize
	alive := multicast.alive(n.timing.window) || nb.Hellos[missUnicast].alive(n.timing.window)
	if l.measured() && multicast.Bits != 0 {
		heard -= multicast.missed(historySize)
		alive = multicast.missed(max(lossyWindow, n.timing.window)) < max(lossyWindow, n.timing.window)
	}
	if !alive {
		return infinite, infinite
	}
	if rx = capped(l.lossy(nominal, heard)); nb.TxCost == infinite {
		return rx, infinite
	}
	if l.Wireless {
		tx = max(tx, nominal)
	}
	if tx = l.lossy(tx, heard); l.Interface.AutoCost {
		tx += nb.Clock.penalty()
	}
	return rx, capped(tx)
}

// lossy is a cost on a link where heard of the last hellos arrived. ETX suits a radio,
// which sends again what it loses. On other links a loss reaches the user, so with
// "cost: auto" each after the first adds a quarter more.
func (l *link) lossy(cost, heard int) int {
	if cost = cost * historySize / heard; l.Interface.AutoCost && !l.Wireless {
		cost += cost * max(historySize-heard-1, 0) / 4
	}
	return cost
}

// recost follows a change of the hellos, the IHU or the config.
func (n *node) recost(nb *neighbor) {
	rx, cost := n.costs(nb)
	if rx != nb.RxCost && (rx == infinite || nb.RxCost == infinite || !nb.link.measured()) {
		n.greet(nb.link)
	}
	if nb.RxCost = rx; nb.link.measured() && cost != infinite && nb.up() && !nb.worthMoving(cost) {
		return
	}
	n.setCost(nb, cost, nb.problem())
}

// worthMoving is the hysteresis of a measured cost, which routes would otherwise
// chase: it moves for a change of an eighth, or for a smaller one that lasts.
func (nb *neighbor) worthMoving(cost uint16) bool {
	const lasting = 2 * historySize
	change := int(cost) - int(nb.Cost)
	switch {
	case change > 0:
		nb.Drift = max(nb.Drift, 0) + 1
	case change < 0:
		nb.Drift = min(nb.Drift, 0) - 1
	default:
		nb.Drift = 0
	}
	return max(change, -change) > int(nb.Cost)/8 || max(nb.Drift, -nb.Drift) > lasting
}

func (n *node) setCost(nb *neighbor, cost uint16, reason string) {
	if cost == nb.Cost {
		return
	}
	wasUp := nb.up()
	nb.Cost, nb.Drift, nb.changed, n.sweep = cost, 0, true, true
	switch {
	case !wasUp:
		nb.Since, nb.returned = n.now, true
		n.out.Notef("neighbour %s is up, at cost %d", nb, cost)
		// Either side may have missed updates.
		n.tell(nb, routeRequestTLV(netip.Prefix{}))
		nb.link.dumpWanted = true
		n.greet(nb.link)
		n.wake(nb.link)
	case !nb.up():
		nb.Since = n.now
		n.Lost++
		n.out.Notef("neighbour %s is down: %s", nb, reason)
	}
}

// problem says why the link's cost would be infinite.
func (nb *neighbor) problem() string {
	switch {
	case nb.RxCost == infinite && nb.Guard.Nonce != nil:
		return "it has not answered this node's challenge; does it have this node's key?"
	case nb.RxCost == infinite:
		return "its hellos do not arrive"
	case nb.TxCost == infinite:
		return "it does not hear this node"
	}
	return ""
}

// The recommended values of RFC 9616.
const (
	rttMin     = 10 * time.Millisecond
	rttMax     = 120 * time.Millisecond
	rttPenalty = 150
	// rttKept is the weight of the past in the average, in thousandths.
	rttKept = 836
	// stampLife bounds the age of a timestamp, in microseconds.
	stampLife = uint32(3 * time.Minute / time.Microsecond)
)

// roundTrip measures a neighbour's delay, with no common clock (RFC 9616, section 3).
type roundTrip struct {
	// Origin is the timestamp of its last hello, and Received ours for its arrival.
	Origin, Received uint32
	Stamped          bool
	// RTT is the smoothed time, or zero.
	RTT time.Duration
}

func stamp(t proto.Time) uint32 { return uint32(t / time.Microsecond) }

// observe takes the timestamps of one datagram's hello and IHU.
func (c *roundTrip) observe(now proto.Time, hello, ihu []byte) {
	if len(hello) < 4 {
		return
	}
	c.Origin, c.Received, c.Stamped = be.Uint32(hello), stamp(now), true
	if len(ihu) < 8 {
		return
	}
	elapsed, held := c.Received-be.Uint32(ihu), c.Origin-be.Uint32(ihu[4:])
	if elapsed > stampLife || held > stampLife {
		return
	}
	sample := max(time.Duration(elapsed)-time.Duration(held), 1) * time.Microsecond
	if c.RTT == 0 {
		c.RTT = sample
	}
	c.RTT = (rttKept*c.RTT + (1000-rttKept)*sample) / 1000
}

func (c *roundTrip) penalty() int {
	return int(rttPenalty * (min(max(c.RTT, rttMin), rttMax) - rttMin) / (rttMax - rttMin))
}
