package babel

import (
	"cmp"
	"net/netip"
	"slices"

	"keiro/proto"
)

const (
	// Datagrams fit the interface's MTU, and that of Ethernet, which a neighbour
	// with a smaller one most likely has.
	minMTU, maxMTU = 1280, 1500
	udpOverIPv6    = 48
	ackRequestSize = 8
	// updateRoom is the most that a prefix takes. For IPv4 that is a retraction and an
	// update, each with a router-id, and a next hop.
	updateRoom = 2*(12+12+4) + 8
)

// writer packs TLVs into datagrams for one destination address.
type writer struct {
	n    *node
	link *link
	to   netip.Addr
	room int

	// The rest is about the datagram in hand.
	body []byte
	// news means that it is more than routine, and paced that it may carry updates.
	news, paced bool
	// state is what the receiver's parser will hold.
	state   parser
	receipt *receipt
}

func (n *node) writer(l *link, to netip.Addr) *writer {
	room := min(max(l.Interface.MTU, minMTU), maxMTU) - udpOverIPv6 - headerSize - n.sealSize() - ackRequestSize
	return &writer{n: n, link: l, to: to, room: room}
}

func (w *writer) add(tlv []byte) {
	w.addRoutine(tlv)
	w.news = true
}

func (w *writer) addRoutine(tlv []byte) {
	if len(w.body)+len(tlv) > w.room {
		w.flush()
	}
	w.body = append(w.body, tlv...)
}

// ready makes room for an update, and reports whether the pace allows one.
func (w *writer) ready() bool {
	if len(w.body)+updateRoom > w.room {
		w.flush()
	}
	w.paced = w.paced || w.link.pace.Allow(w.n.now, datagramsPerSecond, datagramBurst)
	return w.paced
}

// update writes an update, with what the receiver's parser lacks for it.
func (w *writer) update(p netip.Prefix, said distance, how delivery) {
	if how.Confirm {
		if w.receipt == nil {
			w.receipt = &receipt{Resends: how.Resends}
		}
		w.receipt.Prefixes, w.receipt.Resends = append(w.receipt.Prefixes, p), min(w.receipt.Resends, how.Resends)
	}
	ae, bits, octets := encodePrefix(p)
	// A retraction needs neither a next hop nor a router-id, but FRR drops one without them.
	if ae == aeIPv4 && !w.link.Interface.IPv4.IsValid() && said.Metric != infinite {
		ae = aeV4ViaV6
	} else if own := cmp.Or(w.link.Interface.IPv4, w.link.retracting); ae == aeIPv4 && own.IsValid() && w.state.nextV4 != own {
		w.body, w.state.nextV4 = appendTLV(w.body, tlvNextHop, []byte{aeIPv4, 0}, own.AsSlice()), own
	}
	if said.Metric == infinite {
		said.Origin = cmp.Or(w.state.origin, said.Origin, w.n.id())
	}
	if w.state.origin != said.Origin {
		w.body, w.state.origin = appendRouterID(w.body, said.Origin), said.Origin
	}
	flags, omitted := w.compress(ae, p.Addr(), octets)
	w.body = append(w.body, tlvUpdate, byte(10+len(octets)-omitted), ae, flags, bits, byte(omitted))
	w.body = be.AppendUint16(be.AppendUint16(be.AppendUint16(w.body, w.n.updateInterval()), uint16(said.Seqno)), said.Metric)
	w.body = append(w.body, octets[omitted:]...)
}

// compress leaves out the octets that a prefix shares with the default one, and
// makes it the default if the two differ in more than the last (section 4.5).
func (w *writer) compress(ae byte, addr netip.Addr, octets []byte) (flags byte, omitted int) {
	known := w.state.defaults[ae].AsSlice()
	for omitted < min(len(octets), len(known)) && octets[omitted] == known[omitted] {
		omitted++
	}
	if len(octets)-omitted <= 1 {
		return 0, omitted
	}
	if ae == aeV4ViaV6 {
		// Receivers that predate this encoding forget their other defaults here.
		w.state.defaults = [encodings]netip.Addr{}
	}
	w.state.defaults[ae] = addr
	return flagPrefix, omitted
}

func (w *writer) flush() {
	if len(w.body) == 0 {
		return
	}
	if w.receipt != nil {
		w.body = append(w.body, w.n.await(w.link, w.receipt)...)
	}
	for _, to := range w.addresses() {
		w.n.out.Transmit(proto.Datagram{Interface: w.link.Interface.Index, To: to, Data: w.n.seal(w.link, to, w.body), Routine: !w.news})
	}
	*w = writer{n: w.n, link: w.link, to: w.to, room: w.room, body: w.body[:0]}
}

// addresses stands in for multicast on a link whose neighbours are listed.
func (w *writer) addresses() []netip.Addr {
	listed := w.link.Interface.Neighbors
	if w.to != group || len(listed) == 0 {
		return []netip.Addr{w.to}
	}
	all := slices.Clone(listed)
	for _, nb := range w.link.neighbors {
		if !slices.Contains(listed, nb.Addr) {
			all = append(all, nb.Addr)
		}
	}
	return all
}
