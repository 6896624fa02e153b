package fib

// Next-hop objects, which the library lacks.

import (
	"errors"
	"net/netip"
	"slices"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	rtmGetNexthopBucket = 118
	nhaResilient        = 12
	resilientType       = 1
	resilientBuckets    = 1
	resilientIdleTimer  = 2

	// A resilient group deals its buckets out by weight, rounding to the nearest. With
	// these figures a member that stands by gets none while any other is left.
	buckets    = 64
	maxStandby = 2
	fullWeight = 255
)

// object is a single next hop, or a group of them. The zero hop is a blackhole.
type object struct {
	protocol uint8
	hop      Hop
	// active and standby hold a group's members by id, in order.
	active, standby []uint32
}

func (o *object) isGroup() bool { return len(o.active) > 0 }

func (o *object) equal(b *object) bool {
	return o.hop == b.hop && slices.Equal(o.active, b.active) && slices.Equal(o.standby, b.standby)
}

// settle lets those that stand by take over, as the kernel does, if no other is left.
func (o *object) settle() {
	if len(o.active) == 0 {
		o.active, o.standby = o.standby, nil
	}
	slices.Sort(o.active)
	slices.Sort(o.standby)
}

func (o *object) hops(all map[uint32]*object) (hops []Hop) {
	if o.hop.Index != 0 {
		return []Hop{o.hop}
	}
	for _, id := range slices.Concat(o.active, o.standby) {
		if member := all[id]; member != nil && member.hop.Index != 0 {
			hops = append(hops, member.hop)
		}
	}
	return hops
}

type objectHeader unix.Nhmsg

func (*objectHeader) Len() int { return int(unsafe.Sizeof(unix.Nhmsg{})) }

func (h *objectHeader) Serialize() []byte {
	return native.AppendUint32([]byte{h.Family, h.Scope, h.Protocol, 0}, h.Flags)
}

// writeObject creates an object, or with NLM_F_REPLACE changes it in one step.
func (s *socket) writeObject(id uint32, o *object, flags int) error {
	header := &objectHeader{Protocol: Protocol}
	r := s.request(unix.RTM_NEWNEXTHOP, flags|unix.NLM_F_ACK, header, numbered(unix.NHA_ID, id))
	switch h := o.hop; {
	case o.isGroup():
		var members []byte
		for i, member := range slices.Concat(o.active, o.standby) {
			var weight byte // The kernel adds one.
			if i < len(o.active) {
				weight = fullWeight
			}
			members = append(native.AppendUint32(members, member), weight, 0, 0, 0)
		}
		// With no idle time, buckets move at once and not when their flows pause.
		resilient := nl.NewRtAttr(nhaResilient|unix.NLA_F_NESTED, nil)
		resilient.AddRtAttr(resilientBuckets, nl.Uint16Attr(buckets))
		resilient.AddChild(numbered(resilientIdleTimer, 0))
		r.Data = append(r.Data, nl.NewRtAttr(unix.NHA_GROUP, members), nl.NewRtAttr(unix.NHA_GROUP_TYPE, nl.Uint16Attr(resilientType)), resilient)
	case h.Index == 0:
		header.Family = unix.AF_INET6
		r.AddData(nl.NewRtAttr(unix.NHA_BLACKHOLE, nil))
	default:
		// An IPv6 object serves routes of both families.
		header.Family, header.Flags = family(h.Gateway), uint32(h.flags())
		r.AddData(numbered(unix.NHA_OIF, uint32(h.Index)))
		if h.Gateway.IsValid() {
			r.AddData(nl.NewRtAttr(unix.NHA_GATEWAY, h.Gateway.AsSlice()))
		} else if h.Port != 0 {
			r.Data = append(r.Data, h.tunnel(unix.NHA_ENCAP_TYPE, unix.NHA_ENCAP)...)
		}
	}
	_, err := r.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// deleteObject also deletes the routes that point at the object, and any group
// of which it was the last member.
func (s *socket) deleteObject(id uint32) error {
	_, err := s.request(unix.RTM_DELNEXTHOP, unix.NLM_F_ACK, &objectHeader{}, numbered(unix.NHA_ID, id)).Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// hasGroups reports whether the kernel has resilient groups, as from Linux 5.13.
// Such a kernel objects only to the request's want of an id.
func (s *socket) hasGroups() bool {
	_, err := s.request(rtmGetNexthopBucket, unix.NLM_F_ACK, &objectHeader{}).Execute(unix.NETLINK_ROUTE, 0)
	return errors.Is(err, unix.EINVAL)
}

// LacksObjects reports whether the kernel is known to be unable to hold a large
// table in next-hop objects.
func LacksObjects() bool {
	s, err := dial()
	if err != nil {
		return false
	}
	defer s.Close()
	return !s.hasGroups()
}

// objects lists every program's next-hop objects.
func (s *socket) objects() (all map[uint32]*object, err error) {
	err = whole(func() error {
		all = map[uint32]*object{}
		return s.request(unix.RTM_GETNEXTHOP, unix.NLM_F_DUMP, &objectHeader{}).ExecuteIter(unix.NETLINK_ROUTE, unix.RTM_NEWNEXTHOP, func(body []byte) bool {
			if id, o := parseObject(body); id != 0 {
				all[id] = o
			}
			return true
		})
	})
	return all, err
}

func parseObject(body []byte) (id uint32, o *object) {
	size := new(objectHeader).Len()
	if len(body) < size {
		return 0, nil
	}
	o = &object{protocol: body[2]}
	var blackhole bool
	for _, a := range attributes(body[size:]) {
		switch a.Attr.Type {
		case unix.NHA_ID:
			id = number(a.Value)
		case unix.NHA_BLACKHOLE:
			blackhole = true
		case unix.NHA_OIF:
			o.hop.Index = int(number(a.Value))
		case unix.NHA_GATEWAY:
			o.hop.Gateway, _ = netip.AddrFromSlice(a.Value)
		case unix.NHA_ENCAP:
			_ = (*tunnelID)(&o.hop.Port).Decode(a.Value) // Another kind leaves it 0.
		case unix.NHA_GROUP:
			for list := a.Value; len(list) >= 8; list = list[8:] {
				if list[4] == fullWeight {
					o.active = append(o.active, number(list))
				} else {
					o.standby = append(o.standby, number(list))
				}
			}
		}
	}
	if o.settle(); blackhole {
		o.hop = Hop{}
	}
	return id, o
}
