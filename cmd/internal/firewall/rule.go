package firewall

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// answer is whether a packet meets a condition.
type answer uint8

const (
	no answer = iota
	maybe
	yes
)

func whether(holds bool) answer {
	if holds {
		return yes
	}
	return no
}

func (a answer) inverted(invert bool) answer {
	if invert {
		return yes - a
	}
	return a
}

// rule returns how a rule may end its chain, and whether the next one may run.
func (w *walk) rule(r *nftables.Rule) (ends fates, goesOn bool) {
	// A condition uses up the value that was loaded for it. So one that follows an
	// expression which the library leaves out finds nil, which is unknown.
	var value []byte
	applies := yes
	for _, e := range r.Exprs {
		var verdict *expr.Verdict
		met, loaded := yes, []byte(nil)
		switch e := e.(type) {
		case *expr.Meta, *expr.Payload, *expr.Ct, *expr.Fib:
			loaded = w.packet.load(e)
		case *expr.Bitwise:
			for i := 0; len(value) >= len(e.Mask) && i < min(len(e.Mask), len(e.Xor)); i++ {
				loaded = append(loaded, value[i]&e.Mask[i]^e.Xor[i])
			}
		case *expr.Cmp:
			// nft writes a range as two comparisons of one value.
			if met = compare(value, e.Op, e.Data); e.Op == expr.CmpOpGte {
				loaded = value
			}
		case *expr.Range:
			met = min(compare(value, expr.CmpOpGte, e.FromData), compare(value, expr.CmpOpLte, e.ToData)).inverted(e.Op == expr.CmpOpNeq)
		case *expr.Lookup:
			if met, verdict = w.set(e.SetName).find(value); met == maybe && e.IsDestRegSet {
				return accepted | dropped, true
			}
			met = met.inverted(e.Invert)
		case *expr.Match:
			met = w.packet.matches(e)
		case *expr.Limit:
			met = whether(!e.Over)
		case *expr.Quota, *expr.Connlimit:
			met = maybe
		case *expr.Verdict:
			verdict = e
		case *expr.Queue:
			verdict = &expr.Verdict{Kind: expr.VerdictQueue}
		case *expr.Reject:
			verdict = &expr.Verdict{Kind: expr.VerdictDrop}
		case *expr.Target:
			if e.Name == "REJECT" {
				verdict = &expr.Verdict{Kind: expr.VerdictDrop}
			}
		}
		if applies, value = min(applies, met), loaded; applies == no {
			break
		}
		if verdict != nil {
			ends, goesOn = w.follow(verdict)
			return ends, goesOn || applies == maybe
		}
	}
	return 0, true
}

func compare(value []byte, op expr.CmpOp, with []byte) answer {
	if len(value) < len(with) {
		return maybe
	}
	order := bytes.Compare(value[:len(with)], with)
	return whether(map[expr.CmpOp]bool{
		expr.CmpOpEq: order == 0, expr.CmpOpNeq: order != 0, expr.CmpOpLt: order < 0,
		expr.CmpOpLte: order <= 0, expr.CmpOpGt: order > 0, expr.CmpOpGte: order >= 0,
	}[op])
}

func word(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }

func (p Packet) protocol() byte {
	if p.Discovery != 0 {
		return unix.IPPROTO_ICMPV6
	}
	return unix.IPPROTO_UDP
}

// load returns the value that an expression reads of the packet, or nil.
func (p Packet) load(e expr.Any) []byte {
	name := func(i Interface) []byte {
		return append([]byte(i.Name), make([]byte, unix.IFNAMSIZ)...)[:unix.IFNAMSIZ]
	}
	switch e := e.(type) {
	case *expr.Meta:
		family := byte(unix.NFPROTO_IPV4)
		if p.IPv6 {
			family = unix.NFPROTO_IPV6
		}
		return map[expr.MetaKey][]byte{
			expr.MetaKeyIIFNAME: name(p.From), expr.MetaKeyIIF: word(uint32(p.From.Index)),
			expr.MetaKeyOIFNAME: name(p.To), expr.MetaKeyOIF: word(uint32(p.To.Index)),
			expr.MetaKeyL4PROTO: {p.protocol()}, expr.MetaKeyNFPROTO: {family}, expr.MetaKeyMARK: word(0),
		}[e.Key]
	case *expr.Ct:
		state := expr.CtStateBitNEW
		if p.Discovery != 0 {
			state = expr.CtStateBitUNTRACKED
		}
		return map[expr.CtKey][]byte{expr.CtKeySTATE: word(state), expr.CtKeySTATUS: word(0)}[e.Key]
	case *expr.Fib:
		if e.FlagSADDR && e.FlagPRESENT && p.Src.IsLinkLocalUnicast() {
			return word(1) // A reverse path filter lets a neighbour in.
		}
	case *expr.Payload:
		return p.payload(e)
	}
	return nil
}

func (p Packet) payload(e *expr.Payload) []byte {
	fields := map[uint32][]byte{}
	switch {
	case e.Base == expr.PayloadBaseTransportHeader && p.Discovery != 0:
		fields = map[uint32][]byte{0: {p.Discovery, 0}, 1: {0}}
	case e.Base == expr.PayloadBaseTransportHeader && p.Port != 0:
		port := binary.BigEndian.AppendUint16(nil, p.Port)
		fields = map[uint32][]byte{0: slices.Concat(port, port), 2: port}
	case e.Base == expr.PayloadBaseNetworkHeader && p.IPv6:
		fields = map[uint32][]byte{6: {p.protocol()}, 8: p.Src.AsSlice(), 24: p.Dst.AsSlice()}
	case e.Base == expr.PayloadBaseNetworkHeader:
		fields = map[uint32][]byte{9: {unix.IPPROTO_UDP}, 12: p.Src.AsSlice(), 16: p.Dst.AsSlice()}
	}
	if field := fields[e.Offset]; len(field) >= int(e.Len) {
		return field[:e.Len]
	}
	return nil
}

// matches judges one of iptables' matches.
func (p Packet) matches(m *expr.Match) answer {
	const stateNew, stateUntracked, matchesState = 1 << 3, 1 << 8, 1
	state := uint16(stateNew)
	if p.Discovery != 0 {
		state = stateUntracked
	}
	inRange := func(r [2]uint16) bool { return r[0] <= p.Port && p.Port <= r[1] }
	switch info := m.Info.(type) {
	case *xt.Udp:
		if p.Port != 0 && info.InvFlags == 0 {
			return whether(inRange(info.SrcPorts) && inRange(info.DstPorts))
		}
	case *xt.ConntrackMtinfo3:
		if info.MatchFlags&0x1fff == matchesState {
			return whether(info.StateMask&state != 0).inverted(info.InvertFlags&matchesState != 0)
		}
	case *xt.Unknown:
		if m.Name == "multiport" && m.Rev == 1 && p.Port != 0 && len(*info) >= 48 {
			return whether(listsPort(*info, p.Port)).inverted((*info)[47] != 0)
		}
		// struct ip6t_icmp is a type, a range of codes, and a flag that inverts.
		if m.Name == "icmp6" && p.Discovery != 0 && len(*info) >= 4 {
			return whether((*info)[0] == p.Discovery && (*info)[1] == 0).inverted((*info)[3] != 0)
		}
	}
	if m.Name == "comment" || m.Name == "limit" {
		return yes
	}
	return maybe
}

// listsPort reads struct xt_multiport_v1: a count, 15 ports, and for each a flag
// that makes it the start of a range.
func listsPort(info []byte, port uint16) bool {
	at := func(i int) uint16 { return binary.NativeEndian.Uint16(info[2+2*i:]) }
	for i := 0; i < min(int(info[1]), 15); i++ {
		low := at(i)
		if info[32+i] != 0 && i < 14 {
			i++
		}
		if low <= port && port <= at(i) {
			return true
		}
	}
	return false
}
