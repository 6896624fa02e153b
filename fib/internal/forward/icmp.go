package forward

import (
	"net/netip"
	"sync"
	"time"

	"keiro/internal/inet"
	"keiro/internal/ratelimit"
	"keiro/proto/label"
)

// The rate of ICMP errors of each kind.
const (
	errorsPerSecond = 1000
	errorBurst      = 200
)

// A node with no address of a family answers from that family's dummy address
// (RFC 7600 and RFC 9780).
var (
	dummy4 = netip.MustParseAddr("192.0.0.8")
	dummy6 = netip.MustParseAddr("100:0:0:1::1")
)

var epoch = time.Now()

type limits struct {
	limitsMu sync.Mutex
	// "Too big" has a budget of its own, so that no flood stops path MTU
	// discovery.
	sizeErrors, otherErrors ratelimit.Limiter
}

func (l *limits) allow(limiter *ratelimit.Limiter) bool {
	l.limitsMu.Lock()
	defer l.limitsMu.Unlock()
	return limiter.Allow(time.Since(epoch), errorsPerSecond, errorBurst)
}

func (t *tables) errorSource(is4 bool) netip.Addr {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, addr := range t.own {
		if addr.Is4() == is4 && addr.IsGlobalUnicast() {
			return addr
		}
	}
	if is4 {
		return dummy4
	}
	return dummy6
}

// answer replaces the packet in hand with an ICMP error about it. A transit
// node may have no route to the source, so the error goes onward under the
// same label (RFC 3032, 2.3.2). With no port, it takes this node's routes.
func (w *worker) answer(problem inet.Problem, limiter *ratelimit.Limiter, onward *neighbor) {
	p := w.packet.Packet
	if !p.DeservesError() {
		return
	}
	if !w.allow(limiter) {
		w.errorsWithheld.Add(1)
		return
	}
	w.errorsSent.Add(1)
	limit := len(w.icmp)
	if onward != nil {
		limit = room(onward.MTU, len(w.header.Label))
	}
	w.packet = inet.Burst{Packet: p.AppendError(w.icmp[:0], problem, w.errorSource(p.Is4()), limit)}
	if onward == nil {
		w.deliver()
		return
	}
	w.header.Flags, w.header.HopLimit, w.class = label.FlagError, 255, w.packet.Class()
	w.sendLabelled(onward)
}
