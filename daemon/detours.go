package daemon

import (
	"fmt"

	"keiro/fib"
	"keiro/proto"
)

// maxDetours is twice what a protocol may have in use, so that the id that is
// given again is never one of those.
const maxDetours = 512

// detours gives each detour a tunnel id, by which kernel routes lead into it. The
// ids count down from the top, as those of ports count up.
type detours struct {
	forwarder *fib.Forwarder
	byWay     map[string]*detourID
	next      uint16
	uses      uint64
}

type detourID struct {
	id   uint16
	used uint64
}

// detourTo returns the hop into a detour, if there is a forwarder to take it.
func (r *repair) detourTo(way *proto.Detour) (fib.Hop, bool) {
	d := &r.detours
	if r.forwarder == nil {
		return fib.Hop{}, false
	} else if d.forwarder != r.forwarder {
		*d = detours{forwarder: r.forwarder, byWay: map[string]*detourID{}}
	}
	key := fmt.Sprint(*way)
	known := d.byWay[key]
	if known == nil || r.isHop(known.id) {
		delete(d.byWay, key)
		known = &detourID{id: d.reclaim()}
		for known.id == 0 || r.isHop(known.id) {
			d.next--
			known.id = d.next
		}
		d.byWay[key] = known
		r.forwarder.SetPath(known.id, fib.Bypass(*way))
	}
	d.uses++
	known.used = d.uses
	return fib.Hop{Index: r.kernel.tun, Port: known.id}, true
}

// reclaim returns the id that was used longest ago, or 0 while there is room.
func (d *detours) reclaim() uint16 {
	if len(d.byWay) < maxDetours {
		return 0
	}
	var oldest string
	for key, known := range d.byWay {
		if oldest == "" || known.used < d.byWay[oldest].used {
			oldest = key
		}
	}
	defer delete(d.byWay, oldest)
	return d.byWay[oldest].id
}

func (r *repair) isHop(id uint16) bool {
	for port := range r.links.ports {
		if uint16(port) == id {
			return true
		}
	}
	return false
}
