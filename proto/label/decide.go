package label

import "keiro/proto"

// Reasons for which [Decide] itself drops a packet.
const (
	// ReasonHopLimit calls for an ICMP "time exceeded".
	ReasonHopLimit = "hop_limit"
	// ReasonProtocol means that the label's protocol does not run here.
	ReasonProtocol = "unknown_protocol"
)

// Decide is the forwarding decision of both forwarders and of the simulator.
// It rewrites h for the next hop. sw is the switch of h.Protocol, or nil.
//
// Only transit spends a hop: at the two ends of a path the kernel's own IP
// forwarding does that. A packet that runs out of hops keeps its verdict's
// port, so that the ICMP error can travel on along the path.
func Decide(sw proto.Switch, in proto.Port, h *Header) proto.Verdict {
	if sw == nil {
		return proto.Verdict{Action: proto.Drop, Reason: ReasonProtocol}
	}
	v := sw.Switch(in, h.Label)
	if in == proto.Local || v.Action == proto.Drop || v.Action == proto.Deliver {
		return v
	}
	if h.HopLimit <= 1 {
		return proto.Verdict{Action: proto.Drop, Port: v.Port, Reason: ReasonHopLimit}
	}
	h.HopLimit--
	return v
}
